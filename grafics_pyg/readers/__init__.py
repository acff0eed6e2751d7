"""Scans as people have them: files of many formats, scanner output, pandas tables and dicts.

`formats` lists the formats, which are in `scanners/`, `logs/` and `tabular/`. Each only finds the raw
addresses, signals and names. `values` and `networks` say what they mean, and `part` applies that to a whole
file, so every format is cleaned by the same rules.
"""

from grafics_pyg.readers.files import read_scans
from grafics_pyg.readers.labels import read_labels
from grafics_pyg.readers.objects import as_scans, clean_scan
from grafics_pyg.readers.values import normalize_mac

__all__ = ["as_scans", "clean_scan", "normalize_mac", "read_labels", "read_scans"]
