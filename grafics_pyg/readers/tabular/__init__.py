"""Scans in rows and columns: how a table is opened, what its headers mean, and its long and wide shapes."""
