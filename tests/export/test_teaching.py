"""What an exported network is taught with, and how its refusals are fitted. All scans are simulated."""

import numpy as np
import pytest

from grafics_pyg import Grafics
from grafics_pyg.export import distillation, exporting
from grafics_pyg.export.refusal import REFUSE_FOREIGN, fit_refusal
from grafics_pyg.export.selection import usable_scans
from grafics_pyg.model import buildings_of
from grafics_pyg.readers import as_scans

pytestmark = pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")


@pytest.fixture
def loudest(teacher):
    return exporting._loudest_among(teacher.scans_, np.arange(len(teacher.scans_.macs)))


def test_a_desk_counts_for_one_scan_and_a_mac_once_found_to_travel_for_nothing(monkeypatch):
    scans = [{"a": -40, "b": -80, "hotspot": -30}] * 60 + [{"hotspot": -50}]
    building_set = buildings_of(Grafics().fit(scans, ["1", *[None] * 59, "1"]))
    classifier = type(building_set.buildings[0].fitted.classifier)
    monkeypatch.setattr(classifier, "travelling_macs", lambda self: ["hotspot"])
    assert list(usable_scans(building_set)) == [{"a": -40, "b": -80}]


def test_scans_that_hear_none_of_the_chosen_macs_are_not_copied():
    scans = as_scans([{"a": -40}, {"b": -50}, {"a": -60, "b": -70}])
    loudest = exporting._loudest_among(scans, np.flatnonzero(scans.macs == "b"))
    assert loudest.signal_db[:, 0].tolist() == [50, 30]


def test_a_repeated_mac_or_a_refused_copy_is_not_taught(teacher, loudest):
    macs = teacher.scans_.macs.tolist()
    copies = distillation._degraded_copies(loudest, len(macs), seed=0)
    assert all(
        len(set(row[:size].tolist())) == size for row, size in zip(copies.macs, copies.sizes, strict=True)
    )

    scans = as_scans([teacher.scans_[0], {macs[0]: -92} | {f"other{n}": -40 for n in range(20)}])
    targets = distillation._targets(buildings_of(teacher), scans.macs.tolist(), scans.readings)
    np.testing.assert_allclose(targets.sum(axis=1), [1, 0], atol=1e-6)


def test_short_rows_are_learnt_as_such_so_that_compression_loses_nothing(teacher, loudest, monkeypatch):
    monkeypatch.setattr(distillation, "_MOST_COPIES", 2000)
    student = distillation.distil(
        buildings_of(teacher), teacher.scans_.macs.tolist(), loudest, rank=3, seed=0
    )
    assert np.linalg.matrix_rank(student.table) == 3


@pytest.mark.parametrize("num_strangers", [0, 3, 15])
def test_the_refusal_is_eased_as_far_as_held_out_places_look_foreign(num_strangers):
    # Every place hears three shared MACs. Its loudest MAC and its strangers are heard nowhere else.
    shared = dict.fromkeys("abc", -50)
    places = [{f"{place}.{n}": -50 + (n == 0) for n in range(num_strangers + 1)} for place in range(10)]
    scans = as_scans([shared | place for place in places] * 5)
    refusal = fit_refusal(scans, np.arange(len(scans.macs)), typical_peak=50, seed=0)
    eased_by = max(9.8 - 9.5 * 3 / (3 + num_strangers) - 7 - 1.69 * np.log(4) + 8.5, 0)
    assert refusal == pytest.approx(REFUSE_FOREIGN._replace(constant=9.8 - eased_by))
