"""The floors of a building from the bottom up: declared by the user, told by their names, or found in the signals."""
