"""The floors of a new walk, which joins a copy of the scan graph and is labelled with it by the network.

A walk is linked to the survey where it crosses surveyed ground, and its own links carry the floor to its other scans.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from grafics_pyg._support.threads import one_blas_thread, torch_thread_map
from grafics_pyg.classifiers.base import Stored
from grafics_pyg.classifiers.gnn.ensemble import LabelledPartition, load_weights
from grafics_pyg.classifiers.scan_graph.graph import ScanGraph
from grafics_pyg.classifiers.scan_graph.labelled import LabelledRegions
from grafics_pyg.classifiers.scan_graph.regions import MAX_REGIONS, find_regions
from grafics_pyg.scans import COLUMNS, Readings, Scans
from grafics_pyg.screening.repeats import representatives


def walk_proba(
    regions: LabelledRegions, weights: str | None, readings: Readings, ego: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """Return a row of `StoredFloors.prior` for each scan of a walk. Each must hear a MAC of the stored scans."""
    stored, num_stored = regions.graph.scans, len(regions.region)
    walk = _as_scans(readings, times, stored)
    used, stand_in = np.unique(representatives(walk), return_inverse=True)
    added = np.full(len(used), -1)
    with one_blas_thread():
        joined = Stored(np.vstack([regions.graph.ego, ego[used]]), _appended(stored, walk, used))
        graph = regions.graph.updated(joined, np.append(np.arange(num_stored), added))
        region = _regions_with_walk(graph, regions.region)
        partition = LabelledPartition.of(graph, region, np.append(regions.codes, added))
        proba = np.mean(torch_thread_map(partition.proba, load_weights(weights)), axis=0)
    return proba[num_stored:][stand_in]


def _as_scans(readings: Readings, times: np.ndarray, stored: Scans) -> Scans:
    """Make a table of the walk's known readings, with the MACs of `stored` and a trace that none of those has."""
    known = readings.mac_index >= 0
    columns: dict[str, Any] = {name: np.full(len(times), None) for name in COLUMNS}
    columns |= {"times": times, "traces": np.full(len(times), "\0", object)}
    offsets = np.append(0, readings.count_known().cumsum())
    return replace(
        stored, offsets=offsets, mac_index=readings.mac_index[known], rss=readings.rss[known], **columns
    )


def _appended(stored: Scans, walk: Scans, rows: np.ndarray) -> Scans:
    """Add some `rows` of a table with the same MACs. `Scans.concat` would take longer than all the rest."""
    offsets, mac_index, rss = walk.readings.take(rows)
    columns: dict[str, Any] = {
        name: np.append(getattr(stored, name), getattr(walk, name)[rows]) for name in COLUMNS
    }
    return replace(
        stored,
        offsets=np.append(stored.offsets, stored.offsets[-1] + offsets[1:]),
        mac_index=np.append(stored.mac_index, mac_index),
        rss=np.append(stored.rss, rss),
        **columns,
    )


def _regions_with_walk(graph: ScanGraph, old: np.ndarray) -> np.ndarray:
    """Let the scans that come after those of the `old` regions join them, or merge into new ones of the same size."""
    count, num_old = len(graph.scans), old.max() + 1
    start = np.append(old, num_old + np.arange(count - len(old)))
    members = csr_array((np.ones(count, np.float32), (start, np.arange(count))))
    wanted = min(int(np.ceil(num_old * count / len(old))), num_old + MAX_REGIONS // 2)
    return find_regions(members @ graph.links @ members.T, wanted)[start]
