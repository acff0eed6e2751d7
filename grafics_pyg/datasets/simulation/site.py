"""The simulator of random sites: one building, perhaps with scans from its neighbour or its street."""

from dataclasses import replace

import numpy as np

from grafics_pyg.datasets.simulation import phones, radio
from grafics_pyg.datasets.simulation.generator import Generator
from grafics_pyg.datasets.simulation.plan import Plan, random_plan
from grafics_pyg.datasets.simulation.radio import Positions
from grafics_pyg.datasets.simulation.walks import Walks, random_walks, street_walks
from grafics_pyg.scans import Scans

_FLOOR_COUNTS = (1, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 5, 5, 6, 7, 9, 12)
_SECONDS_PER_SCAN = 3.0
_BUILDINGS = np.array([None, "neighbour", "street"])


def random_site(dice: Generator) -> tuple[Scans, dict[str, str]]:
    """Simulate a site. Return scans with their true floors, and the floor of each of the building's own MACs.

    A scan from outside has a `building`, and the others have none.
    """
    rng = dice  # The argument keeps its name from release 0.2.
    num_floors = rng.choice(_FLOOR_COUNTS)
    num_scans = round(rng.log_uniform(350, 2400) * np.sqrt(num_floors))
    plan = random_plan(rng, num_floors, round(rng.log_uniform(5, 70)))
    spacing = rng.log_uniform(3, 45)
    walks = {0: random_walks(rng, plan, num_scans)}
    radios = [radio.place_access_points(rng, plan, spacing, 0)]
    if rng.bernoulli(0.12):
        neighbour = _neighbouring_plan(rng, plan)
        walks[1] = random_walks(rng, neighbour, round(num_scans * rng.uniform(0.1, 0.5)))
        radios.append(radio.place_access_points(rng, neighbour, spacing, 1))
    if rng.bernoulli(0.06):
        walks[2] = street_walks(rng, plan, round(num_scans * rng.uniform(0.05, 0.3)))
    radios.append(radio.outdoor_access_points(rng, plan, 2 + round(len(radios[0].level) * rng.random() ** 2)))

    building = np.repeat(list(walks), [len(each.walk) for each in walks.values()])
    return _simulate_scans(rng, plan, Walks.concat(list(walks.values())), building, Positions.concat(radios))


def _neighbouring_plan(rng: Generator, plan: Plan) -> Plan:
    neighbour = random_plan(rng, int(rng.integers(1, 5)), round(rng.log_uniform(4, 30)))
    gap = plan.corners[:, 0].max() - neighbour.corners[:, 0].min() + rng.log_uniform(20, 90)
    return replace(neighbour, corners=neighbour.corners + [gap, 0])


def _simulate_scans(
    rng: Generator, plan: Plan, walks: Walks, building: np.ndarray, radios: Positions
) -> tuple[Scans, dict[str, str]]:
    """Take a scan at each point of the `walks`, and return what `random_site` does."""
    floor = walks.level.round().astype(int)
    num_walks = walks.walk.max() + 1
    num_phones = rng.choice([1, 1, 2, 4, 12])
    # A survey hands each phone one stretch of the building, whereas a crowd mixes.
    turn = np.arange(num_walks) if rng.bernoulli(0.4) else rng.permutation(num_walks)
    phone = (turn * num_phones // num_walks)[walks.walk]

    signals = radio.signals(rng, plan, Positions(walks.points, walks.level, building), radios)
    signals, source, high_band = phones.assign_macs(rng, signals)
    readings = phones.measure(rng, signals, source, high_band, phone)
    if rng.bernoulli(0.3):
        readings = phones.repeat_stale(rng, readings, walks.walk)

    scan, mac = np.nonzero(~np.isnan(readings))
    macs = [f"ap{number}" for number in range(len(source))]
    pauses = rng.log_uniform(10, 3000) * walks.walk
    scans = Scans.from_readings(
        len(floor),
        scan,
        mac,
        readings[scan, mac],
        macs,
        floors=floor.tolist(),
        buildings=_BUILDINGS[building],
        traces=walks.walk,
        devices=phone,
        times=pauses + _SECONDS_PER_SCAN * np.arange(len(floor)),
    )
    own = np.flatnonzero(radios.building[source] == 0)
    return scans[scans.sizes > 0], {macs[mac]: f"{radios.level[source[mac]]:.0f}" for mac in own}
