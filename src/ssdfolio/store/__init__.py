"""The results database and its migrations."""
