"""Read prices, returns and side files, in the forms in which people have them."""
