"""Scans as phones and scanners print them."""
