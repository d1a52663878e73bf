"""One month's portfolio: dominance, variance, mandates and the table of strategies."""
