"""Corporate actions: one table of them, and what each does to names, prices and holdings."""
