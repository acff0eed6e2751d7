"""Answering new scans: which building each is from, and then which floor."""
