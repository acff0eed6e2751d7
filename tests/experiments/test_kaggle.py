import pytest

from grafics_pyg import InputError
from grafics_pyg.experiments.sources import kaggle

SITES = ["5a0546857ecc773753327266", "5c3c44b80379370013e0fd2b"]


@pytest.fixture
def release(building, tmp_path, monkeypatch):
    """Two simulated sites in the layout of Kaggle's release. The second has a floor less."""
    monkeypatch.setenv("GRAFICS_DATA", str(tmp_path))
    scans = building.scans.with_columns(ids=None)
    for number, (floor, scan) in enumerate(zip(scans.floors, scans, strict=True)):
        time = 1_561_017_938_000 + 2000 * number
        for site in SITES[: 1 if floor == scans.floors[0] else 2]:
            trace = tmp_path / "indoor-location-navigation/train" / site / floor / f"{floor}{number % 3}.txt"
            trace.parent.mkdir(parents=True, exist_ok=True)
            with trace.open("a") as file:
                for mac, rss in scan.items():
                    file.write(
                        f"{time}\tTYPE_WIFI\tnet\t{mac.replace(':', ''):0>40}\t{rss:.0f}\t2412\t{time}\n"
                    )


@pytest.mark.slow
def test_each_site_is_a_building_of_the_sweep(release, sweep):
    results = sweep("experiment=kaggle", "data.site=range(2)", "seed=0", "method=nearest")
    assert results.building.tolist() == SITES
    assert results.micro_f.min() > 0.7
    assert [len(set(kaggle(site).scans.floors)) for site in (0, 1)] == [3, 2]
    with pytest.raises(InputError, match="data.site must be from 0 to 1"):
        kaggle(-1)


def test_a_missing_release_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("GRAFICS_DATA", str(tmp_path))
    with pytest.raises(InputError, match="indoor-location-navigation.train holds no site"):
        kaggle(0)
