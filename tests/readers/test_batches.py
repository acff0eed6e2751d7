import pytest

from grafics_pyg import InputError, Scans, read_scans
from grafics_pyg.readers import batches
from grafics_pyg.readers.batches import read_in_batches

WIDE = "aa:bb:cc:00:00:01,aa:bb:cc:00:00:02\n-50,-60\n-70,-40\n"


@pytest.fixture(autouse=True)
def one_file_at_a_time(monkeypatch):
    monkeypatch.setattr(batches, "_BATCH_BYTES", 1)


def joined(*locations):
    return Scans.concat([result.scans for result in read_in_batches(locations)])


@pytest.mark.parametrize("names", [["a.csv"], ["a.csv", "b.csv"], ["x/a.csv", "y/a.csv", "y/b.csv"]])
def test_ids_are_those_of_reading_all_at_once(tmp_path, names):
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(WIDE)
    ids = list(joined(tmp_path).ids)
    assert ids == list(read_scans(tmp_path).ids) and len(set(ids)) == 2 * len(names)


def test_walks_of_one_name_in_two_files_stay_apart(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(f"scan_id,mac,rss,trace\n{name},aa:bb:cc:00:00:01,-50,walk\n")
    assert list(joined(tmp_path).traces) == ["walk", "b/walk"]


def test_a_batch_may_hold_no_scans(tmp_path):
    (tmp_path / "a.txt").write_text("Remember the milk.\n")
    (tmp_path / "b.csv").write_text(WIDE)
    nothing, some = read_in_batches([tmp_path])
    assert len(nothing.scans) == 0 and "skipped 1 file" in nothing.remarks[0]
    assert list(some.scans.ids) == list(read_scans(tmp_path / "b.csv").ids)


def test_an_unknown_encoding_is_refused(tmp_path):
    with pytest.raises(InputError, match="klingon"):
        list(read_in_batches([tmp_path], encoding="klingon"))
