"""Training examples for the predictor's network: a survey of a building, and new scans to be answered from it."""

from typing import NamedTuple

import numpy as np

from grafics_pyg.datasets.simulation.generator import Generator
from grafics_pyg.experiments.pretraining.augmentation import ranks, similarity_to, walk_index
from grafics_pyg.experiments.pretraining.buildings import random_building, rng_for, true_floors
from grafics_pyg.predictor.features import NUM_CANDIDATES, NUM_READINGS, Features
from grafics_pyg.predictor.survey import Survey
from grafics_pyg.scans import Scans
from grafics_pyg.signals.loudest import Loudest

# An answer is the position of the right candidate floor, or one of these.
UNSURVEYED, FOREIGN = NUM_CANDIDATES, NUM_CANDIDATES + 1
_SURVEYS, _GROUPS, _SCANS_PER_GROUP = 4, 10, 10
_MISSING_FLOOR = 0.2
_NEIGHBOURS = 0.9


class Questions(NamedTuple):
    """The first three members of some scans' `Features`, and the right answers."""

    by_reading: np.ndarray
    by_floor: np.ndarray
    sizes: np.ndarray
    answer: np.ndarray

    @classmethod
    def concat(cls, parts: list["Questions"]) -> "Questions":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def make_questions(source: str, number: int, seed: int) -> list[Questions]:
    """Draw one building, survey it in several ways, and ask about scans that each survey lacks."""
    rng = rng_for(source, number, seed, 1)
    scans = random_building(rng, source, _NEIGHBOURS)
    floor, outside = true_floors(scans), scans.buildings.astype(bool)
    questions = []
    for _ in range(_SURVEYS):
        stored = random_survey(rng, scans, floor) & ~outside
        new = np.flatnonzero(~stored & ~outside)
        if rng.bernoulli(_MISSING_FLOOR):
            stored &= floor != rng.choice(floor)
        if not (stored.any() and len(new)):
            continue
        hotspot = _with_hotspot(rng, scans, stored)
        survey = Survey.of(
            hotspot.readings.take(np.flatnonzero(stored)),
            len(hotspot.macs),
            np.eye(floor.max() + 1)[floor[stored]],
        )
        peak = survey.heard[..., 0].max(axis=1) - survey.typical_db
        for _ in range(_GROUPS):
            is_foreign = rng.bernoulli(0.35 if outside.any() else 0.05)
            is_real = is_foreign and outside.any()
            rows = rng.choice(np.flatnonzero(outside) if is_real else new, _SCANS_PER_GROUP)
            asked = scans[rows]
            if not is_real:
                asked = (
                    _from_elsewhere(rng, asked, peak[hotspot.macs.searchsorted(asked.macs)])
                    if is_foreign
                    else in_the_field(rng, asked)
                )
            questions.append(_ask(survey, hotspot.macs, asked, None if is_foreign else floor[rows]))
    return [Questions.concat(questions)] if questions else []


def random_survey(rng: Generator, scans: Scans, floor: np.ndarray) -> np.ndarray:
    """Mark the scans of a survey: some walks, all but a part of each floor, some scans, or a few spots."""
    style = rng.choice(["walks", "parts", "scans", "spots"], p=[0.5, 0.3, 0.13, 0.07])
    group = np.arange(len(scans)) if style == "scans" else walk_index(scans)
    stored = (rng.random(group.max() + 1) < rng.uniform(0.5, 0.85))[group]
    for rows in (np.flatnonzero(floor == each) for each in np.unique(floor)):
        if style == "parts":
            similarity = similarity_to(scans[rows], int(rng.integers(len(rows))))
            stored[rows] = similarity < np.quantile(similarity, rng.uniform(0.55, 0.95))
        if style == "spots":
            stored[rows] = False
            stored[rng.choice(rows, rng.integers(3, 15))] = True
    return stored


def in_the_field(rng: Generator, scans: Scans) -> Scans:
    """Return the scans as they are, or as heard by a weaker phone, later, or beside a hotspot."""
    if rng.bernoulli(0.3):
        return scans
    macs, rss, kept = scans.macs.copy(), scans.rss.copy(), np.ones(len(scans.rss), bool)
    is_weak = rng.bernoulli(0.55)
    if is_weak:
        rss += rng.normal(rng.triangular(-16, -8, 7), rng.uniform(0, 5), len(rss))
        kept = (rng.random(len(macs)) < rng.uniform(0.25, 1.1))[scans.mac_index]
        kept &= ranks(scans, np.where(kept, -rss, np.inf)) < rng.log_uniform(4, 40)
    elif rng.bernoulli(0.1):
        # The faintest readings are mostly from other floors.
        kept = ranks(scans, scans.rss + rng.normal(0, rng.log_uniform(1, 30), len(rss))) < rng.integers(1, 5)
    if rng.bernoulli(0.15 if is_weak else 0.75):
        macs[rng.random(len(macs)) < rng.uniform(0.1, 0.8)] = "new"
    added = [rng.random_item(["hotspot", "hotspot", "new", rng.choice(macs)])] * rng.bernoulli(0.2)
    added += ["new"] * (round(rng.log_uniform(1, 200)) * rng.bernoulli(0.1))
    added_rss = rng.normal(-38 - 2 * min(len(added), int(rng.integers(12))), 7, (len(scans), len(added)))
    return _rebuilt(scans, macs, rss, kept, added, added_rss)


def _from_elsewhere(rng: Generator, scans: Scans, peak: np.ndarray) -> Scans:
    """Return scans that hear unknown MACs, and the building's only from afar or as a hotspot that has gone home.

    `peak` is how much louder than a typical scan's loudest reading each of the MACs gets in the building.
    """
    count, near = round(rng.log_uniform(2, 80)), rng.uniform(-65, -35)
    unknown_rss = near - rng.uniform(15, 45) * rng.random((len(scans), count)) ** 0.6
    if rng.bernoulli(0.25):
        rss = rng.normal(-45, 10, len(scans.rss))
        kept = ranks(scans, rss) < rng.choice([1, 1, 2])
    elif rng.bernoulli(0.25):
        rss = rng.normal(rng.uniform(-92, -84), rng.uniform(0, 4), len(scans.rss))
        kept = ranks(scans, rng.random(len(rss))) < rng.integers(1, 8)
    else:
        loudest = np.maximum.reduceat(scans.rss, scans.offsets[:-1])[scans.scan_index]
        rss = (
            rng.uniform(-90, -77)
            + (scans.rss - loudest) * rng.uniform(0.3, 1)
            + rng.normal(0, 3, len(loudest))
        )
        # The MACs that are only ever faint in the building are the neighbour's own.
        is_theirs = (peak < -15)[scans.mac_index] & rng.bernoulli(0.7)
        rss = np.where(is_theirs, near - 35 * rng.random(len(rss)) ** 0.6, rss)
        kept = rss > rng.uniform(-97, -88)
    return _rebuilt(scans, scans.macs, rss, kept, ["new"] * count, unknown_rss)


def _rebuilt(
    scans: Scans, macs: np.ndarray, rss: np.ndarray, kept: np.ndarray, added: list[str], added_rss: np.ndarray
) -> Scans:
    """Return the `kept` readings under the names `macs`, and `added` ones in every scan. Each "new" is unknown."""
    names = [f"new {k}" if mac == "new" else mac for k, mac in enumerate([*macs, *added])]
    scan_index, column = np.indices(added_rss.shape).reshape(2, -1)
    return Scans.from_readings(
        len(scans),
        np.append(scans.scan_index[kept], scan_index),
        np.append(scans.mac_index[kept], len(macs) + column),
        np.minimum(np.append(rss[kept], added_rss), -1),
        names,
    )


def _with_hotspot(rng: Generator, scans: Scans, stored: np.ndarray) -> Scans:
    """Let a run of the stored scans hear a surveyor's hotspot."""
    rows = np.flatnonzero(stored)
    rows = rows[rng.integers(len(rows)) :][: min(rng.integers(5, 60), len(rows) // 10 + 1)]
    return Scans.from_readings(
        len(scans),
        np.append(scans.scan_index, rows),
        np.append(scans.mac_index, np.full(len(rows), len(scans.macs))),
        np.append(scans.rss, rng.normal(rng.uniform(-48, -30), 3, len(rows))),
        [*scans.macs, "hotspot"],
    )


def _ask(survey: Survey, macs: np.ndarray, asked: Scans, floor: np.ndarray | None) -> Questions:
    """Describe the `asked` scans, which are on these floors or else foreign. The survey numbers `macs`."""
    number = {mac: k for k, mac in enumerate(macs)}
    numbers = np.array([number.get(mac, -1) for mac in asked.macs], np.int32)
    readings = survey.without_unheard(asked.readings.renumbered(numbers))
    by_reading, by_floor, sizes, floors, _ = Features.of(survey, readings, Loudest.of(readings, NUM_READINGS))
    answer = np.full(len(asked), FOREIGN)
    if floor is not None:
        is_right = (floors == floor[:, None]) & (np.arange(NUM_CANDIDATES) < sizes[:, :1])
        answer = np.where(is_right.any(axis=1), is_right.argmax(axis=1), UNSURVEYED)
    rows = sizes[:, 1] > 0
    return Questions(by_reading[rows].astype(np.float16), by_floor[rows], sizes[rows], answer[rows])
