"""Readers for the files that apps and loggers write."""
