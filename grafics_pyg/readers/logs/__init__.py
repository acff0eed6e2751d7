"""Scans as apps and loggers write them."""
