"""Splitting scans by building through a temporary file, for more scans than fit in memory."""

import pickle
from collections.abc import Iterable, Sequence
from typing import IO, Any, NamedTuple

import numpy as np

from grafics_pyg.floors import encode
from grafics_pyg.multibuilding.splitting import (
    FEWEST_SCANS,
    rows_by_group,
    select_building,
    split_by_building,
)
from grafics_pyg.scans import Scans


class OrderedScans(NamedTuple):
    """Some scans, and their positions among all that were read."""

    scans: Scans
    order: np.ndarray


class Spool(Sequence[OrderedScans]):
    """A list that is kept in a temporary file of this process."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._starts: list[int] = []

    def append(self, item: OrderedScans) -> None:
        self._starts.append(self._file.seek(0, 2))
        pickle.dump(item, self._file)

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, position: Any) -> Any:
        self._file.seek(self._starts[position])
        return pickle.load(self._file)


def spool_groups(batches: Iterable[OrderedScans], file: IO[bytes]) -> Spool:
    """Return the groups that `split_by_building` would make of all `batches`, kept in `file`."""
    pieces, names = Spool(file), []
    for scans, order in batches:
        for rows in _pieces(scans):
            pieces.append(OrderedScans(scans[rows], order[rows]))
            names.append(scans.buildings[rows[0]])

    campus = len(set(names) - {None}) > 1
    groups, clusters = Spool(file), _clusters(pieces, names, campus)
    for cluster in clusters:
        table, order = _joined([pieces[k] for k in cluster])
        for rows in split_by_building(table, among_others=len(clusters) > 1):
            groups.append(OrderedScans(select_building(table, rows, campus), order[rows]))
    return groups


def _pieces(scans: Scans) -> list[np.ndarray]:
    """Return the rows of each named building, and of each connected component of the other scans."""
    names, key = encode(scans.buildings)
    if (nameless := key < 0).any():
        key[nameless] = len(names) + scans[nameless].parts
    return rows_by_group(key)


def _clusters(pieces: Spool, names: list[str | None], campus: bool) -> list[list[int]]:
    """Find the pieces that must be in memory together: those of one name, and nameless ones that share a MAC."""
    from scipy.cluster.hierarchy import DisjointSet

    nameless_hearer = {mac: k for k, name in enumerate(names) if name is None for mac in pieces[k].scans.macs}
    last_named = {name: k for k, name in enumerate(names) if name is not None}
    joined, sizes = DisjointSet(range(len(pieces))), []
    for k, (scans, _) in enumerate(pieces):
        sizes.append(len(scans))
        joined.merge(k, last_named.get(scans.buildings[0], k))
        for other in {nameless_hearer.get(mac, k) for mac in scans.macs}:
            joined.merge(k, other)

    places, strays = [], []
    for cluster in sorted(map(sorted, joined.subsets())):
        if all(names[k] is None for k in cluster) and sum(sizes[k] for k in cluster) < FEWEST_SCANS:
            strays += cluster
        else:
            places.append(cluster)
    if len(places) == 1 and not campus:
        return [places[0] + strays]
    return [*places, strays] if strays else places


def _joined(pieces: list[OrderedScans]) -> OrderedScans:
    table = Scans.concat([piece.scans for piece in pieces])
    order = np.concatenate([piece.order for piece in pieces])
    rising = np.argsort(order)
    return OrderedScans(table[rising], order[rising])
