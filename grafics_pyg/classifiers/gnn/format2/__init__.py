"""How checkpoints of format 2 answer new scans, until their first update: by a pretrained vote of similar scans."""

from collections.abc import Mapping

import numpy as np

from grafics_pyg.classifiers.gnn.format2.vote_features import NUM_VOTERS, MacFloorStats, query_features
from grafics_pyg.classifiers.gnn.format2.voting import SHAPES, vote
from grafics_pyg.classifiers.scan_graph.search import SearchIndex, find_voters


def voting_weights(state: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Pick the weights of the vote from a classifier's `state`. Later formats have none."""
    if "voting.scan" not in state:
        return {}
    return {f"voting.{name}": state[f"voting.{name}"].reshape(shape) for name, shape in SHAPES.items()}


def predict(
    weights: Mapping[str, np.ndarray],
    index: SearchIndex,
    stats: MacFloorStats,
    proba: np.ndarray,
    *readings: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return new scans' floor probabilities, and a mask of those that seem to be from another building."""
    voters, cosines, foreign = find_voters(tuple(index), *readings, NUM_VOTERS, -1)
    features = query_features(tuple(stats), *readings, voters, cosines)
    return vote(tuple(weights.values()), proba, voters, cosines, *features), foreign
