"""The compiled inner loops of E-LINE, which work on plain arrays."""
