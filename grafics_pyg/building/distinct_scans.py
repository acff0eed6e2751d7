"""Training E-LINE without the scans that only repeat a spot, which would else take most of its samples."""

from dataclasses import replace
from typing import Any

import numpy as np

from grafics_pyg.embedding import Embedder, Embedding
from grafics_pyg.scans import Scans
from grafics_pyg.screening.repeats import representatives
from grafics_pyg.settings import Settings
from grafics_pyg.weights import edge_weights


class DistinctScans:
    """The scans to train on: all of them, unless the embedder has `skip_repeats`.

    Attributes:
        scans: The scans to train on.
        nodes: For each node of their graph, its number in the graph of all scans.
    """

    def __init__(self, settings: Settings, scans: Scans) -> None:
        self.scans, self.nodes = scans, np.arange(len(scans) + len(scans.macs))
        self._all_scans, self._weight = scans, settings.weight
        if isinstance(settings.embedder, Embedder) and settings.embedder.skip_repeats:
            self._representative = representatives(scans)
            if len(rows := np.unique(self._representative)) < len(scans):
                self.scans = scans[rows]
                self.nodes = np.append(rows, len(scans) + scans.macs.searchsorted(self.scans.macs))

    def select(self, embedding: Embedding) -> Embedding:
        """Narrow an embedding of all scans to these."""
        table, degree = embedding.table[self.nodes], embedding.degree[self.nodes]
        return replace(embedding, table=table, degree=degree, num_records=len(self.scans))

    def expand(self, embedding: Any) -> Any:
        """Widen an embedding of these scans to all. A repeat gets the rows of the first scan of its spot."""
        scans = self._all_scans
        if self.scans is scans:
            return embedding
        origin = np.full(len(scans) + len(scans.macs), -1)
        origin[self.nodes] = np.arange(len(self.nodes))
        origin[: len(scans)] = origin[self._representative]
        weights = edge_weights(self._weight, scans.rss, scans.offsets)
        return embedding.carried_over(origin, scans, weights)
