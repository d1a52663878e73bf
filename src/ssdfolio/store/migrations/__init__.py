"""Alembic migrations of the results store. A released one is never edited."""
