"""Anchors: permanent links from scans that hear many new access points to older scans of the same place.

As such scans pile up, their nearest neighbours are all each other. Without anchors they would drift away from
the labels, like a wing of their own.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from grafics_pyg.classifiers.scan_graph.links import new_positions
from grafics_pyg.scans import Scans
from grafics_pyg.similarity import old_candidates

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A scan needs an anchor if less than this share of its squared length is on MACs that older scans heard.
_MOST_FAMILIAR = 0.75
# On those MACs, the anchor must be this like it.
_LEAST_COSINE = 0.6
_STRENGTH = 0.3


def find_anchors(
    scans: Scans, unit: np.ndarray, ego: np.ndarray, known: np.ndarray, origin: np.ndarray
) -> np.ndarray:
    """Return each scan's anchor, or the scan itself if it has none. `known` are those before the update."""
    kept = origin[origin >= 0]
    anchors = np.arange(len(origin), dtype=np.int32)
    carried = new_positions(kept, len(known))[known[kept]]
    np.copyto(anchors[: len(kept)], carried, where=carried >= 0)
    if not 0 < len(kept) < len(origin):
        return anchors

    cut = scans.offsets[len(kept)]
    heard = np.zeros(len(scans.macs), bool)
    heard[scans.mac_index[:cut]] = True
    familiar = np.add.reduceat(
        unit[cut:] ** 2 * heard[scans.mac_index[cut:]], scans.offsets[len(kept) : -1] - cut
    )
    novel = np.flatnonzero((familiar > 0) & (familiar < _MOST_FAMILIAR))
    if len(novel):
        rows = len(kept) + novel
        near, cosine = old_candidates(scans, unit, ego, len(kept), rows)
        same_place = cosine.max(axis=1) / np.sqrt(familiar[novel]) > _LEAST_COSINE
        anchors[rows[same_place]] = near[np.arange(len(rows)), cosine.argmax(axis=1)][same_place]
    return anchors


def anchor_links(anchors: np.ndarray) -> csr_array:
    """Return the links between scans and their anchors, as a share of a typical scan's total strength."""
    from scipy.sparse import csr_array

    rows = np.flatnonzero(anchors != np.arange(len(anchors))).astype(np.int32)
    links = csr_array((np.full(len(rows), _STRENGTH, np.float32), (rows, anchors[rows])), (len(anchors),) * 2)
    return links + links.T
