"""What a model has learnt, and how that changes as scans, labels and access points come and go."""
