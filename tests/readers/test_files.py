import gzip
import io
import re
import subprocess
import sys
import zipfile

import pytest

from grafics_pyg import InputError, InputWarning, read_scans

A = "0a:1b:2c:03:4e:5f"
MONDAY = f"scan_id,mac,rss,floor,trace,building\n1,{A},-50,f1,walk,east\n"
TUESDAY = f"scan_id,mac,rss,floor,trace,building\n1,{A},-60,F1,walk,west\n"


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def test_files_folders_and_archives_agree(write, tmp_path, rows):
    files = {"b/tuesday.csv.gz": gzip.compress(TUESDAY.encode()), "a/monday.csv": MONDAY}
    clutter = {
        "README.txt": "Hello",
        "a/map.png": b"\x89PNG",
        "__MACOSX/a/._monday.csv": b"\0",
        ".git/x": MONDAY,
    }
    paths = [write(content, f"商场 [1]/{name}") for name, content in (files | clutter).items()]
    archive = zipped(files | clutter)
    for sources in [
        (paths[1], str(paths[0])),
        ([paths[1], paths[0]],),
        (tmp_path / "商场 [1]",),
        (write(archive, "all.dat"),),
        (write(zipped({"inner.zip": archive}), "nested"),),
    ]:
        scans = read_scans(*sources)
        assert rows(scans) == [("1", "F1", {A: -50}), ("1", "F1", {A: -60})]
        assert scans.traces.tolist() == ["monday/east/walk", "tuesday/west/walk"]


def test_trace_names_change_only_where_they_would_collide(write):
    assert read_scans(write(MONDAY)).traces.tolist() == ["walk"]
    assert read_scans(write(MONDAY + f"2,{A},-60,F1,walk,west")).traces.tolist() == ["east/walk", "west/walk"]
    assert len(set(read_scans(write(MONDAY, "a/day.csv"), write(MONDAY, "b/day.csv")).traces)) == 2


def test_counted_ids_take_the_name_of_their_file(samples):
    scans = read_scans(samples / "iw.txt", samples / "geosubmit.json")
    assert scans.ids.tolist() == ["iw:1", "geosubmit:1", "geosubmit:2"]


def test_one_building_can_be_picked(write, samples):
    paths = write(MONDAY, "monday"), write(TUESDAY, "tuesday")
    assert list(read_scans(paths, building="west")) == [{A: -60}]
    with pytest.raises(InputError, match="no building 'north': the buildings are east, west"):
        read_scans(paths, building="north")
    with pytest.raises(InputError, match="the scans name no building"):
        read_scans(samples / "iw.txt", building=0)


def test_in_a_folder_other_files_are_skipped_but_faulty_scans_are_not(write, tmp_path):
    write(MONDAY, "monday.csv")
    write('"Walked" the east wing, then lunch.\nNo time for the floor above, alas, today.', "notes.txt")
    with pytest.warns(InputWarning, match="skipped 1 file in no known format: .*notes.txt"):
        assert len(read_scans(tmp_path)) == 1
    write(TUESDAY.replace("-60", "weak"), "tuesday.csv")
    with pytest.raises(InputError, match="tuesday.csv, row 2: 'weak'"):
        read_scans(tmp_path)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})])
def test_a_cut_archive_is_refused(read, pack):
    with pytest.raises(InputError, match="damaged or cut short"):
        read(pack(MONDAY.encode())[:-12])


def test_bad_arguments(tmp_path, samples):
    for arguments, options, message in [
        ([tmp_path / "absent.csv"], {}, "absent.csv: No such file"),
        ([tmp_path], {}, "holds no scans"),
        ([], {}, "no files were given"),
        ([""], {}, "is not a path"),
        ([[{A: -50}]], {}, "expected a path, not dict"),
        ([samples / "long.csv"], {"encoding": "klingon"}, "no encoding 'klingon'"),
        ([samples / "long.csv"], {"encoding": "ascii"}, "is not valid ascii"),
    ]:
        with pytest.raises(InputError, match=re.escape(message)):
            read_scans(*arguments, **options)


def test_a_long_read_counts_its_bytes(write, monkeypatch):
    import tqdm

    bars = []
    real = tqdm.tqdm
    monkeypatch.setattr(tqdm, "tqdm", lambda **options: bars.append(real(**options)) or bars[-1])
    path = write("scan_id,mac,rss,note\n" + "".join(f"{i},{A},-50,{'x' * 100_000}\n" for i in range(110)))
    read_scans(path)
    assert [(bar.n, bar.total) for bar in bars] == [(path.stat().st_size,) * 2]


@pytest.mark.slow
def test_text_and_dicts_need_no_heavy_library(samples):
    code = (
        "import sys; from grafics_pyg import readers;"
        "readers.read_scans(sys.argv[1:]); readers.as_scans([{'a': -5}], [1]); readers.clean_scan({'a': -5});"
        "print(sorted({'pandas', 'pyarrow', 'scipy', 'torch', 'openpyxl', 'tqdm'} & set(sys.modules)))"
    )
    files = [path for path in samples.iterdir() if path.name != "labels.csv"]
    assert subprocess.check_output([sys.executable, "-c", code, *files], text=True).strip() == "[]"
