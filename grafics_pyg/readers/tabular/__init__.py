"""Readers for tables: opening CSV, xlsx and Parquet, interpreting headers, and parsing long and wide shapes."""
