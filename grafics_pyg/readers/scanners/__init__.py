"""Readers for the output of each system's Wi-Fi scanning commands. `base` holds what they share."""
