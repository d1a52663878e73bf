"""Prices in, trusted log returns out."""
