"""Covariance estimates: sample, shrunk and DCC-GARCH."""
