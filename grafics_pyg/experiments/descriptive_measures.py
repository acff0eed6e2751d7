"""The measures that describe a data set or an embedding. They use the true floors only to colour and to score."""

from typing import Any

import numpy as np

from grafics_pyg.classifiers.proximity.linkage import proximity_merges, roots
from grafics_pyg.errors import InputError
from grafics_pyg.experiments.checkpoints import Checkpoints
from grafics_pyg.experiments.methods.base import Method
from grafics_pyg.experiments.protocol import Trial
from grafics_pyg.floors import encode
from grafics_pyg.scans import Scans

STAGES = (0.5, 0.95, 0.99, 1.0)

_PAIRS = 10_000
_MAX_POINTS = 1500


def statistics(trial: Trial, method: Method, checkpoints: Checkpoints) -> dict[str, Any]:
    """Return a building's size, the MACs in a scan, and the intersection over union of two scans of one floor."""
    scans = Scans.concat([trial.train, trial.test])
    names, floors = encode([*trial.train_floors, *trial.test_floors])
    rng = np.random.default_rng(trial.seed)
    members = [np.flatnonzero(floors == floor) for floor in range(len(names))]
    first, second = np.hstack([rng.choice(floor, (2, _PAIRS // len(names) + 1)) for floor in members])
    first, second = first[first != second], second[first != second]
    heard = scans.matrix(np.ones(len(scans.rss)))
    shared = heard[first].multiply(heard[second]).sum(axis=1)
    overlap = shared / np.maximum(scans.sizes[first] + scans.sizes[second] - shared, 1)
    return {
        "scans": len(scans),
        "floors": len(names),
        "macs": len(scans.macs),
        "median_macs_in_scan": float(np.median(scans.sizes)),
        "scans_below_40_macs": float(np.mean(scans.sizes < 40)),
        "overlap_below_half": float(np.mean(overlap < 0.5)),
        "size_percentiles": np.percentile(scans.sizes, range(101)).tolist(),
        "overlap_percentiles": np.percentile(overlap, range(101)).tolist(),
    }


def tsne(trial: Trial, method: Method, checkpoints: Checkpoints) -> dict[str, Any]:
    """Return a t-SNE map of the training scans' embeddings, and the floors' silhouette score in the embeddings."""
    from sklearn.metrics import silhouette_score

    plotted = _plotted_indices(trial)
    embedding = _fit_embedding(trial, method, checkpoints)[plotted]
    floors = trial.train_floors[plotted].tolist()
    silhouette = silhouette_score(embedding, floors) if 1 < len(set(floors)) < len(floors) else np.nan
    return {"silhouette": float(silhouette), "points": _tsne_points(embedding, trial.seed), "colours": floors}


def merges(trial: Trial, method: Method, checkpoints: Checkpoints) -> dict[str, Any]:
    """Return the floor of each scan's cluster, or None, after each share in `STAGES` of the clustering's merges."""
    embedding = _fit_embedding(trial, method, checkpoints)
    plotted, labelled = _plotted_indices(trial), trial.train.labelled
    pairs = proximity_merges(embedding, labelled)
    stages = []
    for share in STAGES:
        root = roots(pairs[: round(share * len(pairs))], len(embedding))
        floor_of = dict(zip(root[labelled], trial.train.floors[labelled], strict=True))
        stages.append([floor_of.get(cluster) for cluster in root[plotted]])
    return {
        "purity": float(np.mean(trial.train_floors[plotted] == np.array(stages[-1], dtype=object))),
        "points": _tsne_points(embedding[plotted], trial.seed),
        "stages": stages,
        "labelled": labelled[plotted].tolist(),
    }


def _fit_embedding(trial: Trial, method: Method, checkpoints: Checkpoints) -> np.ndarray:
    method.fit(trial.train, trial.seed, checkpoints)
    if not hasattr(method, "embedding_"):
        raise InputError(f"{type(method).__name__} has no embedding to draw")
    return method.embedding_


def _plotted_indices(trial: Trial) -> np.ndarray:
    """Return the indices of the labelled scans and of a sample of the others, which are shuffled already."""
    known = trial.train_floors.astype(bool)
    return np.flatnonzero(trial.train.labelled | (known & (known.cumsum() <= _MAX_POINTS)))


def _tsne_points(embedding: np.ndarray, seed: int) -> list[list[float]]:
    from sklearn.manifold import TSNE

    points = TSNE(perplexity=min(30, len(embedding) / 4), random_state=seed).fit_transform(embedding)
    return points.astype(float).round(2).tolist()
