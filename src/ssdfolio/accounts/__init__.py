"""Accounts: the ledger that follows from their transactions, its reconciliation, and what each one earned."""
