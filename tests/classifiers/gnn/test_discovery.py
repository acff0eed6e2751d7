import numpy as np
import pytest

from grafics_pyg.classifiers.gnn.discovery import FloorSearch
from grafics_pyg.classifiers.gnn.ensemble import load_weights
from grafics_pyg.classifiers.gnn.pretraining.buildings import link_scans
from grafics_pyg.classifiers.scan_graph.regions import find_regions
from grafics_pyg.datasets.simulation.generator import Generator


@pytest.mark.parametrize("seed", range(2))
def test_guesses_with_a_floor_too_few_or_too_many_are_less_sure(building, seed):
    scans, rng = building[0], Generator(seed)
    graph = link_scans(rng, scans)[0]
    region = find_regions(graph.links, 60)
    share = np.bincount(region) / len(region)
    search = FloorSearch(load_weights(None), graph, region, np.full(len(scans), -1), share, rng)
    confidence = {}
    while search.num_floors < 4:
        search.add_floor()
        confidence[search.num_floors] = np.median([features.confidence for _, features in search.guesses()])
    assert confidence[2] < confidence[3] > 0.95
    # With four names, two share one of the three equal floors, whose scans then have half the confidence.
    assert confidence[4] == pytest.approx(1 - 1 / 6, abs=0.07)
