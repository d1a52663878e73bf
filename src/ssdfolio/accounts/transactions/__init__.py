"""Read an account's transactions from the plain form, from any other form, or from a broker's export."""
