"""Tells the user, in a single warning, what reading dropped or doubted."""

from collections import Counter
from collections.abc import Mapping, Sequence

from grafics_pyg._support.messages import counted, listed
from grafics_pyg.readers.part import NotScans, NoWifi, Part
from grafics_pyg.scans import Scans


def remarks(scans: Scans, parts: Sequence[Part], skipped: Mapping[str, NotScans]) -> list[str]:
    """A line for each kind of thing that was dropped or doubted."""
    counts: Counter[str] = Counter()
    firsts: dict[str, str] = {}
    for part in parts:
        for reason, (count, place) in part.dropped.items():
            counts[reason] += count
            firsts.setdefault(reason, place)
    lines = [
        f"dropped {counted(n, 'reading')} {reason}, first at {firsts[reason]}" for reason, n in counts.items()
    ]
    if empty := scans.ids[scans.sizes == 0].tolist():
        lines.append(f"kept {counted(len(empty), 'empty scan')} (id {listed(empty, 3)})")
    doubts = [f"{part.name}: {doubt}" for part in parts for doubt in part.doubts]
    lines += _first_few(doubts, "such remarks")
    reasons = [f"skipped {refusal}" for refusal in skipped.values() if isinstance(refusal, NoWifi)]
    lines += _first_few(reasons, "files without Wi-Fi")
    if unknown := [name for name, refusal in skipped.items() if not isinstance(refusal, NoWifi)]:
        lines.append(f"skipped {counted(len(unknown), 'file')} in no known format: {listed(unknown)}")
    return lines


def _first_few(lines: list[str], noun: str, most: int = 5) -> list[str]:
    if len(lines) <= most:
        return lines
    return [*lines[:most], f"and {len(lines) - most:,} more {noun}"]
