"""Cells of a CSV that a spreadsheet shows as text, and does not run as formulas."""

import re

# What a spreadsheet would run as a formula, after any apostrophes of its own. Plain numbers are harmless.
_FORMULA = re.compile(r"'*+(?![-+]?\d+(?:\.\d+)?\Z)(?:[\t\r]|\s*[-+=@＝＋－＠])")


def escape_cell(text: str) -> str:
    """Escape text for a CSV cell, so that a spreadsheet will not run it. `unescape_cell` undoes this.

    >>> escape_cell("=1+1"), escape_cell("-1")
    ("'=1+1", '-1')
    """
    return "'" + text if _FORMULA.match(text) else text


def unescape_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
