"""Dividing a checkpoint in which release 0.1 fitted several buildings as one. Each keeps its rows of every table."""

import numpy as np

from grafics_pyg.checkpoint_file import Contents, scan_arrays, unpack_scans
from grafics_pyg.classifiers.scan_graph.links import new_positions
from grafics_pyg.floors import encode
from grafics_pyg.scans import Scans
from grafics_pyg.signals.inverted_index import InvertedIndex
from grafics_pyg.signals.mac_nodes import renumber_nodes


def split(contents: Contents) -> list[Contents]:
    """Return the contents of a checkpoint for each building. A scan that names none goes with the most similar."""
    scans = unpack_scans(contents.arrays)
    is_named = scans.buildings.astype(bool)
    named, unnamed = np.flatnonzero(is_named), np.flatnonzero(~is_named)
    index = InvertedIndex(scans.readings.take(named), len(scans.macs))
    nearest, _ = index.nearest(scans.readings.take(unnamed))
    buildings = scans.buildings.copy()
    buildings[unnamed] = buildings[named[nearest]]
    rows_of = {name: np.flatnonzero(buildings == name) for name in sorted(set(buildings))}
    return [_building(contents, scans, rows, name) for name, rows in rows_of.items()]


def _building(contents: Contents, scans: Scans, rows: np.ndarray, name: str) -> Contents:
    settings, joint = contents
    own = scans[rows]
    own = own.with_columns(floors=[place and place.removeprefix(f"{name}/") for place in own.floors])
    mac_node, old_node = renumber_nodes(joint["mac_node"][scans.macs.searchsorted(own.macs)])
    nodes = np.append(rows, len(scans) + old_node)
    arrays = scan_arrays(own) | {"mac_node": mac_node, "mac_labels": joint["mac_labels"]}
    arrays |= {"order": joint["order"][rows] if "order" in joint else rows}
    arrays |= {"settled": np.array([np.sum(rows < joint["settled"].item())])}
    arrays |= {key: joint[key][nodes] for key in ("embedding.table", "embedding.degree")}
    if "classifier.centroids" in joint:
        is_own = np.isin(np.flatnonzero(scans.labelled), rows)
        return Contents(settings, arrays | {"classifier.centroids": joint["classifier.centroids"][is_own]})
    places = list(encode(scans.floors)[0])
    columns = [places.index(f"{name}/{floor}") for floor in encode(own.floors)[0]]
    return Contents(settings, arrays | _propagation(joint, rows, columns))


def _propagation(joint: dict[str, np.ndarray], rows: np.ndarray, columns: list[int]) -> dict[str, np.ndarray]:
    """Narrow the state of a `Propagation` to the scans `rows` and the floors `columns`. Links to others are cut."""
    position = new_positions(rows, len(joint["classifier.region"]))
    itself = np.arange(len(rows), dtype=np.int32)
    neighbours, anchors = (position[joint[f"classifier.{key}"][rows]] for key in ("neighbours", "anchors"))
    similarity = joint["classifier.similarity"][rows] * (neighbours >= 0)
    neighbours = np.where(neighbours >= 0, neighbours, itself[:, None])
    best_first = np.argsort(-similarity, axis=1, kind="stable")
    regions, region = np.unique(joint["classifier.region"][rows], return_inverse=True)
    return {
        "classifier.neighbours": np.take_along_axis(neighbours, best_first, axis=1),
        "classifier.similarity": np.take_along_axis(similarity, best_first, axis=1),
        "classifier.anchors": np.where(anchors >= 0, anchors, itself),
        "classifier.region": region.astype(np.int32),
        "classifier.region_proba": _normalized(joint["classifier.region_proba"][regions][:, columns]),
        "classifier.proba": _normalized(joint["classifier.proba"][rows][:, columns]),
    }


def _normalized(proba: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(proba / np.maximum(proba.sum(axis=1, keepdims=True), 1e-30))
