"""Prefect tasks: retries, logs and artifacts round a library call."""
