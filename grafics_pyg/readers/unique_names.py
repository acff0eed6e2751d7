"""Renaming of scan ids and traces, so that they are unique across all the files that are read."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePath

from grafics_pyg.readers.cleaning import ParsedFile
from grafics_pyg.readers.sources import Source


class NameDeduplicator:
    """Prefixes the file's name to generated scan ids, and to trace names that several files use.

    The `files` may come a few at a time. Then the first file to use a trace name keeps it, since the later
    ones are not yet known.
    """

    def __init__(self, files: Sequence[Source]) -> None:
        # The names of what was parsed from each file. A file that has not been read is taken to have one.
        self._names_by_stem: dict[str, dict[PurePath, list[str]]] = defaultdict(dict)
        for file in files:
            self._names_by_stem[file.path.stem][file.path] = [file.name]
        self._trace_users: dict[str, set[tuple[str, str | None]]] = defaultdict(set)

    def apply(self, files: Sequence[Source], read: Sequence[tuple[Source, ParsedFile]]) -> None:
        """Rename, in place, the ids and traces in `read`, which holds what was parsed from `files`."""
        self._register(files, read)
        count = sum(len(names) for by_path in self._names_by_stem.values() for names in by_path.values())
        for file, parsed in read:
            prefix = self._prefix(file, parsed) if count > 1 else None
            if parsed.auto_ids and prefix is not None:
                ids = [f"{prefix}:{number}" for number in parsed.scans.ids]
                parsed.scans = parsed.scans.with_columns(ids=ids)
            self._rename_traces(parsed, prefix)

    def _register(self, files: Sequence[Source], read: Sequence[tuple[Source, ParsedFile]]) -> None:
        for file in files:
            self._names_by_stem[file.path.stem][file.path] = []
        for file, parsed in read:
            self._names_by_stem[file.path.stem][file.path].append(parsed.name)
            for trace, building in set(zip(parsed.scans.traces, parsed.scans.buildings, strict=True)):
                if trace and not parsed.shares_traces:
                    self._trace_users[trace].add((parsed.name, building))

    def _prefix(self, file: Source, parsed: ParsedFile) -> str:
        """Return the file's stem, or its full name if another file or sheet has the same stem."""
        same_stem = self._names_by_stem[file.path.stem].values()
        shares_stem = any(name != parsed.name for names in same_stem for name in names)
        return parsed.name if shares_stem else file.path.stem

    def _rename_traces(self, parsed: ParsedFile, prefix: str | None) -> None:
        pairs = list(zip(parsed.scans.traces, parsed.scans.buildings, strict=True))
        renamed = {
            (trace, building): "/".join(filter(None, [prefix, building, trace]))
            for trace, building in set(pairs)
            if len(self._trace_users.get(trace, ())) > 1
        }
        if renamed:
            parsed.scans = parsed.scans.with_columns(traces=[renamed.get(pair, pair[0]) for pair in pairs])
