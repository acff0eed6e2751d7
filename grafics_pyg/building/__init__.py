"""The model of one building. Start with `fit.py`, which is the whole algorithm on one screen."""
