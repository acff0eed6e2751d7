"""Scans as people have them: files of many formats, scanner output, pandas tables and dicts.

Each format's reader only finds the raw addresses and signals. `values` says what they mean, and `part`
applies that to a whole file, so every format is cleaned by the same rules.
"""

from grafics_pyg.readers.files import read_scans
from grafics_pyg.readers.labels import read_labels
from grafics_pyg.readers.objects import as_scans, clean_scan
from grafics_pyg.readers.values import normalize_mac

__all__ = ["as_scans", "clean_scan", "normalize_mac", "read_labels", "read_scans"]
