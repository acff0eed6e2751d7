"""Learning the embeddings of one building with any kind of embedder, now or on first use."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from grafics_pyg._support.targets import accepts, short_name
from grafics_pyg.building.distinct_scans import DistinctScans
from grafics_pyg.building.fitted import FittedBuilding
from grafics_pyg.classifiers import Stored
from grafics_pyg.embedding import Embedder, Embedding
from grafics_pyg.embedding.negatives import is_default
from grafics_pyg.errors import InputError, warn
from grafics_pyg.levels.declared import Declared
from grafics_pyg.scans import Scans
from grafics_pyg.settings import Settings
from grafics_pyg.settings.parts import is_module
from grafics_pyg.signals.inverted_index import InvertedIndex
from grafics_pyg.signals.mac_nodes import merge_macs_by_node

if TYPE_CHECKING:
    from grafics_pyg.embedding.module_embedding import ModuleEmbedding


def learn_embedding(
    settings: Settings, scans: Scans, init: FittedBuilding | None = None
) -> Embedding | ModuleEmbedding:
    """Build the graph of `scans`, and train the embedder on it. With `init`, it starts from that model."""
    distinct = DistinctScans(settings, scans)
    return distinct.expand(_train(settings, distinct.scans, init))


@dataclass(frozen=True, eq=False)
class DeferredEmbedding:
    """Stands for the embedding of `scans`, which the classifier does not read.

    It is the same whenever it is learnt, so a checkpoint leaves it out.
    """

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


def _train(settings: Settings, scans: Scans, init: FittedBuilding | None) -> Embedding | ModuleEmbedding:
    # Importing torch takes seconds, and a program that only predicts never needs it.
    from grafics_pyg.graph import unlabelled_graph

    graph = unlabelled_graph(scans, settings.weight)
    embedder, name = settings.embedder, short_name(settings.embedder)
    if init is not None:
        _check_init(embedder, init.settings.embedder)
    if is_module(embedder):
        from grafics_pyg.embedding.module_training import fit_module

        start: Any = init and (init.embedding, init.mac_nodes(scans.macs.tolist()))
        return fit_module(embedder, graph, settings.trainer, settings.sampler, settings.seed, start)

    options: dict[str, Any] = {} if is_default(settings.sampler) else {"sampler": settings.sampler}
    if init is not None:
        options["start"] = _start_table(scans, init)
    if not accepts(embedder.fit, graph, settings.trainer, settings.seed, **options):
        raise InputError(f"{name}.fit must take {' and '.join(options)}, as Embedder.fit does")
    embedding = embedder.fit(graph, settings.trainer, settings.seed, **options)
    if not isinstance(embedding, Embedding):
        raise InputError(f"{name}.fit must return an Embedding; or derive it from GraphEmbedder")
    if getattr(type(embedder), "fit", None) is not Embedder.fit:
        warn(
            f"new scans are embedded by E-LINE's loss, which suits the vectors of {name} only if "
            "they are E-LINE's; a GraphEmbedder embeds new scans itself"
        )
    return embedding


def _check_init(embedder: Any, earlier: Any) -> None:
    if isinstance(embedder, Embedder) and isinstance(earlier, Embedder):
        if embedder.embedding_dim != earlier.embedding_dim:
            raise InputError(
                f"init has embeddings of {earlier.embedding_dim} dimensions, and this model of {embedder.embedding_dim}"
            )
    elif not is_module(embedder) or type(embedder) is not type(earlier):
        raise InputError(
            f"{short_name(embedder)} cannot start from an init fitted with {short_name(earlier)}"
        )


def _start_table(scans: Scans, init: FittedBuilding) -> np.ndarray:
    """Return E-LINE's table for `scans` from the rows of `init`, with NaN for a node that has no counterpart.

    A MAC gets its own row, and a scan that of the most similar stored scan. Scans that began at random would spend
    half of the training on finding their MACs.
    """
    assert isinstance(init.embedding, Embedding)
    nodes = init.mac_nodes(scans.macs.tolist())
    stored = merge_macs_by_node(init.scans, init.mac_node)
    index = InvertedIndex(stored.readings, len(stored.macs))
    nearest, cosine = index.nearest(scans.readings.renumbered(nodes))
    table = init.embedding.table[np.append(nearest, len(stored) + nodes)]
    table[np.append(cosine == 0, nodes < 0)] = np.nan
    return table
