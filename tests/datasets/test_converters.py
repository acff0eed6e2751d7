import zipfile
from functools import cache
from hashlib import sha256
from pathlib import PurePath

import numpy as np
import pytest

from grafics_pyg import read_scans
from grafics_pyg.datasets.catalogue import public_set
from grafics_pyg.datasets.converters import convert
from grafics_pyg.datasets.download import download_set, table_checksum
from grafics_pyg.readers import normalize_mac, read_files

DOWNLOADED = ["tut1", "mallcy", "uexb2"]
WHOLE = ["authors", "xjtlu", "csucy", "hkust_a", "hkust_b"]
SAMPLED = ["wifine", "j1", "j1_later", "ict", "ipin2023"]
KAGGLE = ["ms_8694", "ms_8544", "ms_03af", "ms_aa46", "ms_e33f"]


def converted(name, folder, texts):
    for path, text in texts.items():
        (folder / path).write_text(text)
    return convert(name, [folder / path for path in texts])


def test_scans_between_marks_of_two_floors_are_dropped(tmp_path):
    header = "% LogFile created by the 'GetSensorData' App\n% Model:  \tSM-1\n"
    header += "% Date of creation: Wed Jun 14 02:00:00 GMT+02:00 2023\n"
    marks = [
        f"POSI;{second};1;49.4;11.1;{floor};100" for second, floor in [(10, 0), (20, 0), (30, -2), (40, -2)]
    ]
    wifi = [
        f"WIFI;{second}.0;1.0;net;20:23:00:00:00:12;2417;-{second + 40}" for second in (5, 15, 25, 35, 45)
    ]
    scans = converted("ipin2023", tmp_path, {"walk.txt": header + "\n".join(marks + wifi)})
    assert scans.floors.tolist() == ["0", "0", "-2", "-2"]
    assert (scans.times - 1_686_700_800).tolist() == [5, 15, 35, 45]


def test_macs_are_numbered_as_they_appear_and_repeats_are_dropped(tmp_path):
    def trace(*readings):
        lines = (f"156101793800{t}\tTYPE_WIFI\tnet\t{mac * 40}\t{rss}\t2412\t1\n" for t, mac, rss in readings)
        return "#\tSiteID:5cd\tFloorName:F1\n" + "".join(lines)

    texts = {
        "z.txt": trace((0, "b", -80), (0, "c", -50), (0, "b", -60)),
        "y.txt": trace((1, "a", -40), (2, "a", -40)),
    }
    scans = converted("ms_03af", tmp_path, texts)
    assert list(scans) == [{"ap0000": -50, "ap0001": -60}, {"ap0002": -40}]
    assert scans.traces.tolist() == ["walk0", "walk1"]


def test_a_trace_without_wifi_adds_no_beacons(walks, tmp_path):
    beacon = "1561017938456\tTYPE_BEACON\tFDA50693-A4E2-4FB1-AFCF-C6EB07647825\t1\t2\t-59\t-80\t9\tE0:78:A3:3E:93:62\n"
    scans = converted("site1", tmp_path, {"a.txt": next(iter(walks.values())), "b.txt": beacon})
    assert set(scans.traces) == {"a"}


@pytest.fixture
def raw(data_root):
    def archive(name):
        if not (data_root / f"raw/{name}.zip").exists():
            pytest.skip(f"the published files of {name} are not in {data_root}/raw/{name}.zip")
        return zipfile.ZipFile(data_root / f"raw/{name}.zip")

    return archive


@cache
def table(name, root):
    return read_files(root / public_set(name).path).scans.with_columns(ids=None)


def samples(name, archive, folder):
    archive.extractall(folder)
    return [folder / file.path for file in public_set(name).files if (folder / file.path).exists()]


@pytest.mark.slow
@pytest.mark.parametrize("name", DOWNLOADED)
@pytest.mark.filterwarnings("error::grafics_pyg.InputWarning")
def test_a_download_is_the_measured_table(name, raw, mirror, data_root, tmp_path):
    for file in public_set(name).files:
        mirror.publish(public_set(name), file.path, raw(name).read(file.path))
    download_set(public_set(name), tmp_path)
    assert table(name, tmp_path).to_frame().equals(table(name, data_root).to_frame())


@pytest.mark.slow
@pytest.mark.parametrize("name", WHOLE)
def test_the_published_files_give_the_measured_table(name, raw, data_root, tmp_path):
    files = samples(name, raw(name), tmp_path)
    assert [sha256(file.read_bytes()).hexdigest() for file in files] == [
        file.sha256 for file in public_set(name).files
    ]
    scans = convert(name, files)
    assert table_checksum(scans) == public_set(name).checksum
    # The figures on `authors` were measured on the published files themselves.
    if name != "authors":
        measured = table(name, data_root)
        assert table_checksum(measured) == public_set(name).checksum
        assert list(map(normalize_mac, scans.macs)) == measured.macs.tolist()
        for column in ("buildings", "traces", "devices", "times"):
            np.testing.assert_array_equal(getattr(scans, column), getattr(measured, column))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["uji", "tampere"])
def test_a_downloaded_archive_keeps_the_published_data_files(name, mirror, data_root, tmp_path):
    wanted = public_set(name)
    mirror.publish(wanted, wanted.files[0].path, (data_root / wanted.path).read_bytes())
    download_set(wanted, tmp_path)
    with (
        zipfile.ZipFile(tmp_path / wanted.path) as kept,
        zipfile.ZipFile(data_root / wanted.path) as published,
    ):
        data = [member for member in published.infolist() if member.filename.endswith(".csv")]
        expected = {PurePath(member.filename).name: member.CRC for member in data}
        assert {PurePath(member.filename).name: member.CRC for member in kept.infolist()} == expected


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLED)
def test_sample_files_give_the_same_scans(name, raw, data_root, tmp_path):
    convert(name, samples(name, raw(name), tmp_path)).to_frame().to_csv(tmp_path / "t.csv", index=False)
    scans, measured = read_scans(tmp_path / "t.csv"), table(name, data_root)
    expected = measured[np.isin(measured.traces, scans.traces)]
    assert len(set(scans.traces)) == 4
    assert scans.with_columns(ids=None).to_frame().equals(expected.with_columns(ids=None).to_frame())


@pytest.mark.slow
@pytest.mark.parametrize("name", KAGGLE)
def test_sample_traces_give_the_same_scans_but_for_their_numbers(name, raw, data_root, tmp_path):
    scans, measured = convert(name, samples(name, raw(name), tmp_path)), table(name, data_root)
    expected = measured[np.isin(measured.times, scans.times)]
    assert len(set(expected.traces)) == 4 and np.isin(measured.traces, expected.traces).sum() == len(scans)
    assert scans.floors.tolist() == expected.floors.tolist()
    assert columns(scans) == columns(expected)


def columns(scans):
    """Each MAC's readings in every scan, without its name."""
    return sorted(scans.matrix(scans.rss).toarray().T.tolist())


@pytest.mark.slow
@pytest.mark.parametrize("name", [*SAMPLED, *KAGGLE])
def test_the_catalogue_has_the_checksum_of_the_measured_table(name, data_root):
    assert table_checksum(table(name, data_root)) == public_set(name).checksum
