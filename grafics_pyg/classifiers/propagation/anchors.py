"""Lasting links from scans that hear many new access points to older scans of the same place.

As such scans pile up, their nearest neighbours are all each other. Without anchors they would drift away from
the labels, like a wing of their own.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from grafics_pyg.classifiers.similarity import old_candidates
from grafics_pyg.scans import Scans

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_FAMILIAR, _LEAST_COSINE, _STRENGTH = 0.75, 0.6, 0.3


def find_anchors(
    scans: Scans, unit: np.ndarray, ego: np.ndarray, known: np.ndarray, origin: np.ndarray
) -> np.ndarray:
    """Each scan's anchor, or the scan itself if it has none. `known` are the anchors before the change."""
    kept, anchors = origin[origin >= 0], np.arange(len(origin), dtype=np.int32)
    position = np.full(len(known), -1)
    position[kept] = anchors[: len(kept)]
    np.copyto(anchors[: len(kept)], position[known[kept]], where=position[known[kept]] >= 0)
    if not 0 < len(kept) < len(origin):
        return anchors

    cut, heard = scans.offsets[len(kept)], np.zeros(len(scans.macs), bool)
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
    """As a share of a typical scan's total strength."""
    from scipy.sparse import csr_array

    rows = np.flatnonzero(anchors != np.arange(len(anchors))).astype(np.int32)
    links = csr_array((np.full(len(rows), _STRENGTH, np.float32), (rows, anchors[rows])), (len(anchors),) * 2)
    return links + links.T
