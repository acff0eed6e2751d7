import hashlib
import io
import re
import zipfile
from dataclasses import replace

import pytest
from matplotlib.image import imread

from grafics_pyg import InputError, InputWarning, read_scans
from grafics_pyg.cli import main
from grafics_pyg.datasets import (
    CHECKING_BUILDINGS,
    TRAINING_BUILDINGS,
    FloorDataset,
    catalogue,
    load_building,
    load_library,
)
from grafics_pyg.datasets.catalogue import public_set, public_sets
from grafics_pyg.datasets.download import members_checksum, table_checksum

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::grafics_pyg.InputWarning")]


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.delenv("GRAFICS_DATA", raising=False)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "data"


@pytest.fixture
def published(mirror, walks, tmp_path, monkeypatch):
    """Put a simulated building in the place of `authors`, and give its scans."""
    files = []
    for path, text in walks.items():
        content = text.encode()
        mirror.publish(public_set("authors"), path, content)
        files.append([path, len(content), hashlib.sha256(content).hexdigest()])
        (tmp_path / "source" / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "source" / path).write_bytes(content)
    scans = read_scans(tmp_path / "source")
    monkeypatch.setitem(catalogue._files(), "authors", [["", files]])
    expect("authors", table_checksum(scans), monkeypatch)
    return scans


def expect(name, checksum, monkeypatch):
    monkeypatch.setitem(public_sets(), name, replace(public_set(name), checksum=checksum))


def files_in(root):
    return [path.relative_to(root).as_posix() for path in root.rglob("*") if path.is_file()]


def test_a_download_keeps_only_the_table_and_happens_once(published, mirror, root):
    scans = load_building("authors", root, download=True)
    assert scans.to_frame().equals(published.to_frame())
    assert files_in(root) == ["more/measure_only/authors.csv.gz"]
    assert len(load_building("authors", root, download=True)) == len(published)
    assert sorted(mirror.asked) == sorted(mirror.files)
    assert mirror.asked[0].startswith("/RobertFlame/Floors/28b2de6d392d09ec037b3bb320b31c29d93d492b/")


def test_a_download_deletes_no_file_but_its_own(published, mirror, root):
    (root / "authors.download").mkdir(parents=True)
    (root / "authors.download/notes.txt").touch()
    load_building("authors", root, download=True)
    assert "authors.download/notes.txt" in files_in(root)


def test_nothing_else_downloads(published, mirror, root):
    for load in (lambda: load_building("authors", root), lambda: FloorDataset(root, "authors")):
        with pytest.raises(InputError, match="`grafics data download authors`"):
            load()
    assert not mirror.asked and not root.exists()
    assert len(FloorDataset(root, "authors", download=True).scans) == len(published)


def test_a_set_in_its_authors_layout_is_not_downloaded(walks, mirror, root):
    (root / "site1").mkdir(parents=True)
    (root / "site1/walk.txt").write_text(next(iter(walks.values())))
    assert set(load_building("site1", root, download=True).traces) == {"walk"}
    assert not mirror.asked


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("missing", "answered 404"), ("changed", "another checksum"), ("cut", "cannot download")],
)
def test_a_bad_file_is_named_and_the_next_run_goes_on(published, mirror, root, fault, cause):
    last, content = mirror.files.popitem()
    if fault != "missing":
        mirror.files[last] = content.replace(b"\t-6", b"\t-7") if fault == "changed" else content
        mirror.cut = {last} if fault == "cut" else set()
    with pytest.raises(InputError, match=cause) as error:
        load_building("authors", root, download=True)
    assert last.replace(" ", "%20") in str(error.value)
    assert public_set("authors").find(root) is None

    mirror.files[last], mirror.cut, mirror.asked = content, set(), []
    first = next(iter(mirror.files))
    (root / "authors.download" / public_set("authors").files[0].path).write_text("damaged on the disk")
    assert len(load_building("authors", root, download=True)) == len(published)
    assert sorted(mirror.asked) == [first, last]


def test_a_table_that_differs_from_the_measured_one_gets_a_warning(published, root, monkeypatch):
    expect("authors", table_checksum(published.with_columns(floors=published.floors[::-1])), monkeypatch)
    with pytest.warns(InputWarning, match="authors.csv.gz differs from the table"):
        load_building("authors", root, download=True)


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def test_an_archive_is_checked_by_its_data_files(mirror, root, monkeypatch, capsys):
    month = {"rss": b"-50,100\n", "crd": b"1,2,5\n", "ids": b"2502100101\n", "tms": b"20180602155217250\n"}
    members = {f"db/25/trn02{kind}.csv": content for kind, content in month.items()}
    expect("library", members_checksum(members), monkeypatch)
    good = {f"v2/{name}": content for name, content in members.items()} | {"v2/plot.m": b"software"}

    for bad in (b"<html>Sign in</html>", zipped(good | {"v2/db/25/trn02crd.csv": b"1,2,3\n"})):
        mirror.publish(public_set("library"), "UJI_LIB_DB_v2.zip", bad)
        assert main(["data", "download", "library"]) == 2
        assert "UJI_LIB_DB_v2.zip/content is damaged or has changed" in capsys.readouterr().err
        assert files_in(root) == []

    mirror.publish(public_set("library"), "UJI_LIB_DB_v2.zip", zipped(good))
    assert main(["data", "download", "library"]) == 0
    assert files_in(root) == ["uji_library.zip"]
    assert zipfile.ZipFile(root / "uji_library.zip").namelist() == list(members)
    assert load_library(25, root).floors.tolist() == ["5"]


def test_the_command_gives_credit_and_lists_what_is_here(published, root, capsys):
    assert main(["data", "download", "authors"]) == 0
    assert re.search(r"authors \(\d\.\d MB\).*\n.*Zhuo.*Licence: none seen", capsys.readouterr().err)
    assert main(["data", "list"]) == 0
    listed = capsys.readouterr().out
    assert re.findall(r"^(\w+) .* yes ", listed, re.MULTILINE) == ["authors"]
    assert re.search(r"^site1 +training +823.0 MB +no .*\n.*XYZ10.*MIT", listed, re.MULTILINE)


@pytest.mark.parametrize(
    ("group", "names"), [("held-out", CHECKING_BUILDINGS), ("training", TRAINING_BUILDINGS)]
)
def test_the_groups_are_those_of_the_measurements(root, capsys, group, names):
    assert main(["data", "list", group]) == 0
    listed = re.findall(r"^(\w+) .* MB ", capsys.readouterr().out, re.MULTILINE)
    assert set(listed) == {public_set(name).name for name in names}


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("data download", "name the sets"),
        ("data download authors athors", "no public set 'athors'; the sets are authors, site1"),
        ("demo --data library", "no public building 'library'"),
        ("demo --data authors --live", "cannot take --data"),
    ],
)
def test_a_mistake_is_told_before_any_download(mirror, root, capsys, command, cause):
    assert main(command.split()) == 2
    assert cause in capsys.readouterr().err
    assert not mirror.asked and not list(root.parent.iterdir())


def test_a_mirror_needs_its_scheme(root, monkeypatch):
    monkeypatch.setenv("GRAFICS_MIRROR", "127.0.0.1:9")
    with pytest.raises(InputError, match="GRAFICS_MIRROR must be an address"):
        load_building("authors", root, download=True)


def test_the_demo_downloads_its_building_and_tests_on_other_walks(published, root, capsys):
    assert main(["demo", "--data", "authors", "--out", "out"]) == 0
    assert float(re.search(r"micro-F +(\S+)", capsys.readouterr().out)[1]) > 0.9
    assert imread("out/demo.png").std() > 0.05
    train, test = read_scans("out/train.csv"), read_scans("out/test.csv")
    assert (train.labelled.sum(), len(set(train.traces))) == (12, 6)
    assert len({*train.ids, *test.ids}) == len(published)
