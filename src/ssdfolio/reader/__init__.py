"""Read tables from files, in the forms in which people have them: any encoding, separator, date or number.

There are two entry points. `records.read_records` reads a list with named columns, and `wide.read_wide` reads
a row a date with columns of numbers. Both open CSV, TSV, xlsx and Parquet files, plain or packed.
"""
