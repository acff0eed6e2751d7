"""Splitting scans by building through a temporary file, for more scans than fit in memory."""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any, NamedTuple

import numpy as np

from grafics_pyg.floors import encode
from grafics_pyg.multibuilding.splitting import FEWEST_SCANS, select_building, split_by_building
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
    pieces, clustering = Spool(file), _PieceClusters()
    for batch in batches:
        for rows in _pieces(batch.scans):
            piece = batch.scans[rows]
            clustering.add(piece)
            pieces.append(OrderedScans(piece, batch.order[rows]))

    groups, clusters = Spool(file), clustering.clusters()
    for cluster in clusters:
        table, order = _joined([pieces[k] for k in cluster])
        for rows in split_by_building(table, among_others=len(clusters) > 1):
            groups.append(
                OrderedScans(select_building(table, rows, campus=len(clustering.named) > 1), order[rows])
            )
    return groups


def _pieces(scans: Scans) -> Iterator[np.ndarray]:
    """Yield the rows of each named building, and of each connected component of the other scans."""
    names, key = encode(scans.buildings)
    if (nameless := key < 0).any():
        key[nameless] = len(names) + scans[nameless].parts
    order = np.argsort(key, kind="stable")
    return iter(np.split(order, np.flatnonzero(np.diff(key[order])) + 1) if len(scans) else [])


def _joined(pieces: list[OrderedScans]) -> OrderedScans:
    table = Scans.concat([piece.scans for piece in pieces])
    order = np.concatenate([piece.order for piece in pieces])
    rising = np.argsort(order)
    return OrderedScans(table[rising], order[rising])


class _PieceClusters:
    """Finds the pieces that must be in memory together: those of one name, and nameless ones that share a MAC."""

    def __init__(self) -> None:
        self.named: dict[str, list[int]] = defaultdict(list)
        self._sizes: list[int] = []
        self._nameless: set[int] = set()
        self._number_of_mac: dict[str, int] = {}
        self._macs: list[np.ndarray] = []

    def add(self, piece: Scans) -> None:
        if piece.buildings[0] is None:
            self._nameless.add(len(self._sizes))
        else:
            self.named[piece.buildings[0]].append(len(self._sizes))
        self._sizes.append(len(piece))
        numbers = (self._number_of_mac.setdefault(mac, len(self._number_of_mac)) for mac in piece.macs)
        self._macs.append(np.fromiter(numbers, np.int32))

    def clusters(self) -> list[list[int]]:
        from scipy.cluster.hierarchy import DisjointSet

        joined = DisjointSet(range(len(self._sizes)))
        for first, *others in self.named.values():
            for other in others:
                joined.merge(first, other)
        nameless_hearer = np.full(len(self._number_of_mac), -1)
        for piece in self._nameless:
            nameless_hearer[self._macs[piece]] = piece
        for piece, macs in enumerate(self._macs):
            for other in set(nameless_hearer[macs].tolist()) - {-1}:
                joined.merge(piece, other)

        places, strays = [], []
        for cluster in sorted(map(sorted, joined.subsets())):
            if self._nameless.issuperset(cluster) and sum(self._sizes[k] for k in cluster) < FEWEST_SCANS:
                strays += cluster
            else:
                places.append(cluster)
        if len(places) == 1 and len(self.named) <= 1:
            return [places[0] + strays]
        return [*places, strays] if strays else places
