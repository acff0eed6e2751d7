"""Models on disk: one file, or a folder with a checkpoint for each building."""
