"""Changing a fitted model: adding scans and labels, forgetting, and refitting the buildings that this affects."""
