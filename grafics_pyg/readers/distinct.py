"""Ids and trace names that mean one thing across all the files that are read."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePath

from grafics_pyg.readers.part import Part
from grafics_pyg.readers.sources import Source


class DistinctNames:
    """Puts the file's name before ids that only count, and before trace names that other files use too.

    The `files` may come a few at a time. Then the first file to use a trace name keeps it, since the later
    ones are not yet known.
    """

    def __init__(self, files: Sequence[Source]) -> None:
        # The names of each file's parts. A file that has not been read is taken to have one.
        self._parts: dict[str, dict[PurePath, list[str]]] = defaultdict(dict)
        for file in files:
            self._parts[file.path.stem][file.path] = [file.name]
        self._trace_users: dict[str, set[tuple[str, str | None]]] = defaultdict(set)

    def apply(self, files: Sequence[Source], read: Sequence[tuple[Source, Part]]) -> None:
        """Rename within the parts that were `read` from these `files`."""
        self._note(files, read)
        several = sum(len(names) for by_path in self._parts.values() for names in by_path.values()) > 1
        for file, part in read:
            label = self._label(file, part) if several else None
            if part.numbered and label is not None:
                part.scans = part.scans.with_columns(ids=[f"{label}:{number}" for number in part.scans.ids])
            self._rename_traces(part, label)

    def _note(self, files: Sequence[Source], read: Sequence[tuple[Source, Part]]) -> None:
        for file in files:
            self._parts[file.path.stem][file.path] = []
        for file, part in read:
            self._parts[file.path.stem][file.path].append(part.name)
            for trace, building in set(zip(part.scans.traces, part.scans.buildings, strict=True)):
                if trace and not part.shares_traces:
                    self._trace_users[trace].add((part.name, building))

    def _label(self, file: Source, part: Part) -> str:
        has_namesake = any(
            name != part.name for names in self._parts[file.path.stem].values() for name in names
        )
        return part.name if has_namesake else file.path.stem

    def _rename_traces(self, part: Part, label: str | None) -> None:
        pairs = list(zip(part.scans.traces, part.scans.buildings, strict=True))
        renamed = {
            (trace, building): "/".join(filter(None, [label, building, trace]))
            for trace, building in set(pairs)
            if len(self._trace_users.get(trace, ())) > 1
        }
        if renamed:
            part.scans = part.scans.with_columns(traces=[renamed.get(pair, pair[0]) for pair in pairs])
