"""Contracts: the study file, findings, Parquet columns, result tables and expectations."""
