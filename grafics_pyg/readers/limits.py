"""Limits on input size, far above real use, which reject input before it can exhaust memory or time."""

LINE_CHARS = 4 << 20
JSON_CHARS = 64 << 20
JSON_OBJECTS = 2_000_000
JSON_DEPTH = 100
SSID_CHARS = 64
SCAN_READINGS = 20_000
TABLE_ROWS = 100_000_000
TABLE_CELLS = 2_000_000_000
TABLE_COLUMNS = 100_000
EMPTY_ROWS = 2_000_000
SHEET_ROWS = 1 << 20
SHEET_CELLS = 100_000_000
TITLE_ROWS = 100
PIPE_BYTES = 1 << 30
ARCHIVE_FILES = 100_000
ARCHIVE_DEPTH = 3
UNPACKED_BYTES = 8 << 30
UNPACKED_RATIO = 200
UNPACKED_BYTES_AT_ANY_RATIO = 64 << 20


def unpacked_bytes(packed_bytes: int) -> int:
    """Return the most bytes that an archive of this size may unpack to."""
    return min(UNPACKED_BYTES, max(UNPACKED_BYTES_AT_ANY_RATIO, UNPACKED_RATIO * packed_bytes))
