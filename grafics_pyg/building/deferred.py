"""Embeddings that are learnt on first use, for a classifier that does not read them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from grafics_pyg.building.embed import learn_embedding
from grafics_pyg.classifiers import Stored
from grafics_pyg.levels.declared import Declared
from grafics_pyg.scans import Scans
from grafics_pyg.settings import Settings


@dataclass(frozen=True, eq=False)
class DeferredEmbedding:
    """Stands for the embedding of `scans`. It is the same whenever it is learnt, so a checkpoint leaves it out."""

    settings: Settings
    scans: Scans

    @cached_property
    def learnt(self) -> Any:
        return learn_embedding(self.settings, self.scans)

    @property
    def ego(self) -> np.ndarray:
        return self.learnt.ego

    @property
    def mac_ego(self) -> np.ndarray:
        return self.learnt.mac_ego

    def embed(self, offsets: np.ndarray, mac_index: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.learnt.embed(offsets, mac_index, weights)


def learnt(embedding: Any) -> Any:
    """Return the embedding itself, which is learnt now if it was deferred."""
    return embedding.learnt if isinstance(embedding, DeferredEmbedding) else embedding


def stored_scans(embedding: Any, scans: Scans, seed: int, declared: Declared | None = None) -> Stored:
    """Wrap scans for the classifier. Deferred embeddings are left empty, unless `declared` floors must be found."""
    is_unused = isinstance(embedding, DeferredEmbedding) and declared in (None, "none")
    return Stored(np.empty((len(scans), 0), np.float32) if is_unused else embedding.ego, scans, seed)
