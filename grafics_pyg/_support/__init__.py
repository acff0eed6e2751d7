"""Plumbing that knows nothing of Wi-Fi."""
