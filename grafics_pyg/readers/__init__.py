"""Readers that turn files of many formats, scanner output, pandas tables and dicts into `Scans`.

`formats` lists the formats, which are in `scanners/`, `logs/` and `tabular/`. Each only finds the raw
addresses, signals and names. `grafics_pyg.values` and `ssids` say what they mean, and `cleaning` applies that to
a whole file, so every format is cleaned by the same rules.

The rest of the package imports from here alone. Only the names in `__all__` are public.
"""

from grafics_pyg.readers.batches import read_in_batches
from grafics_pyg.readers.beacons import FEWEST_ROTATING, ROTATION_SECONDS, looks_private
from grafics_pyg.readers.files import Location, ReadResult, read_files, read_scans
from grafics_pyg.readers.formats import read_bytes
from grafics_pyg.readers.labels import Labels, read_any_labels, read_labels
from grafics_pyg.readers.matrices import MatrixUnit
from grafics_pyg.readers.note_matching import match_notes
from grafics_pyg.readers.objects import as_scans, clean_scan
from grafics_pyg.readers.remarks import Remarks
from grafics_pyg.readers.ssids import opts_out, parse_ssid
from grafics_pyg.values import normalize_mac

__all__ = ["as_scans", "clean_scan", "normalize_mac", "read_labels", "read_scans"]
