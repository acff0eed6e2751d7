"""Exporting a model: choosing what fits, teaching the network, checking it and writing the file."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import numpy as np

from grafics_pyg._support.files import replacing
from grafics_pyg._support.threads import one_blas_thread
from grafics_pyg.classifiers.gnn.student import NUM_READINGS
from grafics_pyg.errors import InputError
from grafics_pyg.export.c_header import c_name, flash_bytes, to_header
from grafics_pyg.export.distillation import distil
from grafics_pyg.export.ids import mac_ids
from grafics_pyg.export.network import REFUSE_FOREIGN, REFUSE_NONE, Network, Weights, whole_levels
from grafics_pyg.export.onnx_graph import to_onnx
from grafics_pyg.export.selection import FEWEST_HEARERS, choose_macs, usable_scans
from grafics_pyg.loudest import Loudest
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.inference import answering
from grafics_pyg.scans import Readings, Scans, loudest_by_mac

KB = 1024
_HELD_BACK_SHARE = 0.1
_MOST_HELD_BACK = 400
# A MAC takes its id, its peak and its row. Under a limit on the size, rows get shorter before MACs are left out.
_BYTES_BESIDE_A_ROW = 9
_LONGEST_ROW = 32
# The numbers in an ONNX file that give the arrays' lengths grow with them, by less than this.
_SLACK_BYTES = 32


@dataclass(frozen=True)
class ExportReport:
    """What `Grafics.export` wrote.

    Attributes:
        size: In bytes: that of an ONNX file, or at most the flash that a header takes on a 32-bit device.
        num_macs: How many MACs the file holds.
        num_left_out: How many more it would hold without `max_kb`.
        agreement: The share of some stored scans on which the file and the model give the same floor, or both
            none. The file was not taught with them. None if the model has too few scans to hold any back.
        num_compared: How many scans those are.
    """

    size: int
    num_macs: int
    num_left_out: int
    agreement: float | None
    num_compared: int


def export(teacher: BuildingSet, path: str | os.PathLike[str], max_kb: float | None) -> ExportReport:
    """Write an ONNX file or a C header, as the suffix of `path` says."""
    path = Path(path)
    is_header = path.suffix.lower() == ".h"
    if not is_header and path.suffix.lower() != ".onnx":
        raise InputError(f"{path} must end in .onnx for an ONNX model, or in .h for a C header")
    size_of: Callable[[Network], int] = flash_bytes if is_header else lambda network: len(to_onnx(network))
    network, num_left_out, held_back = fit_network(teacher, max_kb, size_of)
    content = to_header(network, c_name(path.stem)) if is_header else to_onnx(network)
    agreement = _agreement(network, teacher, held_back) if len(held_back) else None
    with replacing(path) as file:
        file.write(content)
    return ExportReport(size_of(network), len(network.ids), num_left_out, agreement, len(held_back))


def fit_network(
    teacher: BuildingSet, max_kb: float | None, size_of: Callable[[Network], int]
) -> tuple[Network, int, Scans]:
    """Return the network, how many MACs `max_kb` kept out of it, and the stored scans that it was not taught with."""
    if max_kb is not None and (
        isinstance(max_kb, bool) or not (isinstance(max_kb, Real) and 0 < max_kb < math.inf)
    ):
        raise InputError(f"the limit on the size must be a positive number of KB, not {max_kb!r}")
    if not len(teacher.classes):
        raise InputError("the model has no label, so there is no floor to export")
    seed = teacher.members[0].settings.seed
    scans, held_back = _hold_back(usable_scans(teacher), seed)
    num_wanted = len(choose_macs(scans, len(scans.macs)))
    if not num_wanted:
        raise InputError(f"there is nothing to export: no MAC is heard by {FEWEST_HEARERS} stored scans")

    rank, num_macs = _table_shape(teacher, num_wanted, max_kb, size_of)
    chosen = choose_macs(scans, num_macs)
    # Two spellings of a MAC in an old checkpoint have one id.
    ids, first = np.unique(mac_ids(scans.macs[chosen]), return_index=True)
    chosen = chosen[first]
    loudest = _loudest_among(scans, chosen)
    student = distil(teacher, scans.macs[chosen].tolist(), loudest, seed)
    with one_blas_thread():
        weights = Weights.of(student, loudest, rank)

    peaks = whole_levels(loudest_by_mac(scans)[chosen]).astype(np.uint8)
    typical_peak = float(np.median(whole_levels(np.maximum.reduceat(scans.rss, scans.offsets[:-1]))))
    refuses = getattr(teacher.buildings[0].fitted.classifier, "refuse_unknown", False)
    refusal = REFUSE_FOREIGN if refuses else REFUSE_NONE
    network = Network(teacher.classes.tolist(), teacher.names, ids, peaks, typical_peak, refusal, weights)
    return network, num_wanted - num_macs, held_back


def _hold_back(scans: Scans, seed: int) -> tuple[Scans, Scans]:
    """Split `scans` into those to teach with, and a few to check with."""
    count = min(int(_HELD_BACK_SHARE * len(scans)), _MOST_HELD_BACK)
    is_held_back = np.random.default_rng([seed, 24]).permutation(len(scans)) < count
    return scans[~is_held_back], scans[is_held_back]


def _table_shape(
    teacher: BuildingSet, num_wanted: int, max_kb: float | None, size_of: Callable[[Network], int]
) -> tuple[int, int]:
    """Return the length of a MAC's row, and how many MACs fit. The lengths were chosen on the training buildings."""
    num_floors = len(teacher.classes)
    longest = min(max(num_floors + 12, 24), _LONGEST_ROW)
    for rank in range(longest, min(num_floors + 7, longest) - 1, -1):
        fixed_bytes = size_of(_without_macs(teacher, rank)) + _SLACK_BYTES
        mac_bytes = rank + _BYTES_BESIDE_A_ROW
        if max_kb is None or fixed_bytes + num_wanted * mac_bytes <= max_kb * KB:
            return rank, num_wanted
    assert max_kb is not None
    # Fewer MACs than floors could not tell them apart.
    least_bytes = fixed_bytes + min(num_floors, num_wanted) * mac_bytes
    if max_kb * KB < least_bytes:
        raise InputError(f"this model needs at least {math.ceil(least_bytes / KB)} KB, not {max_kb:g}")
    return rank, int((max_kb * KB - fixed_bytes) // mac_bytes)


def _without_macs(teacher: BuildingSet, rank: int) -> Network:
    weights = Weights.empty(rank, len(teacher.classes))
    ids, peaks = np.zeros(0, np.int64), np.zeros(0, np.uint8)
    return Network(teacher.classes.tolist(), teacher.names, ids, peaks, 0.0, REFUSE_NONE, weights)


def _loudest_among(scans: Scans, macs: np.ndarray) -> Loudest:
    """Select the loudest readings of `macs`, numbered by their place there, from the scans that hear any."""
    row = np.full(len(scans.macs), -1, np.int32)
    row[macs] = np.arange(len(macs))
    loudest = Loudest.of(scans.offsets, row[scans.mac_index], scans.rss, NUM_READINGS)
    return Loudest(*(array[loudest.sizes > 0] for array in loudest))


def _agreement(network: Network, teacher: BuildingSet, scans: Scans) -> float:
    ids = np.split(mac_ids(scans.macs)[scans.mac_index], scans.offsets[1:-1])
    answers = map(network.predict_proba, ids, np.split(scans.rss, scans.offsets[1:-1]))
    floors = [network.floors[proba.argmax()] if proba.any() else None for proba in answers]
    expected = answering.classes(teacher, scans.macs.tolist(), Readings.of(scans))
    return float(np.mean(expected == np.array(floors, dtype=object)))
