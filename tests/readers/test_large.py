"""pyarrow reads large files, and must give just what our own code gives."""

import csv
import io
import random
import zipfile
from dataclasses import fields

import numpy as np
import pytest

from grafics_pyg import InputError
from grafics_pyg.readers import files
from grafics_pyg.readers.logs import traces
from grafics_pyg.readers.tabular import large_csv, tables

MACS = [f"0a:00:00:00:00:{number:02x}" for number in range(1, 9)]
NAMES = ["shop", "", "café", "咖啡, 二楼", 'the "best"', "two\nlines", "x_nomap", "a;b|c"]
MARKS = ['"', '""', '" ', ' "', ",", ";", " ", "\t", "#", "\0", "\x1a", "\ufeff", "é"]
BREAKS = ["\n", "\n\n", "\r", "\r\n", "\n \n", ",,,,\n", "\n# note\n"]
WORDS = ["100", "-7", "x", "0x", "\tTYPE_WIFI\t", "1574655840114", "1574655840114\tTYPE_A"]
ODDITIES = MARKS + BREAKS + WORDS


def result(path, **options):
    try:
        read = files.read_files(path, **options)
    except InputError as error:
        return str(error)
    columns = [repr(np.asarray(getattr(read.scans, field.name)).tolist()) for field in fields(read.scans)]
    return columns, read.remarks, [(part.format, part.details, part.dropped) for part in read.parsed_files]


@pytest.fixture
def both(monkeypatch):
    """The outcome as a large file and as a small one, and whether the first did without our own parser."""

    def read(path, **options):
        own_calls = []

        def counted(function):
            return lambda *arguments: own_calls.append(1) or function(*arguments)

        with monkeypatch.context() as patch:
            patch.setattr(large_csv, "LARGE_BYTES", 0)
            patch.setattr(large_csv, "_CHUNK_BYTES", 300)
            patch.setattr(traces, "LARGE_BYTES", 0)
            patch.setattr(tables.RowTable, "read", counted(tables.RowTable.read))
            patch.setattr(traces, "find_records", counted(traces.find_records))
            large = result(path, **options)
        return large, result(path, **options), not own_calls

    return read


def long_rows(rng):
    yield ["scan_id", "ssid", "mac", "rss", "floor", "note"]
    for scan in range(6):
        for mac in rng.sample(range(8), 4):
            yield [scan, NAMES[mac].replace("\n", " "), MACS[mac], rng.randint(-90, -30), f"F{scan % 2}", "n"]


def wide_rows(rng):
    yield [*MACS, "floor"]
    for scan in range(12):
        yield [*(rng.choice([100, 100, "", rng.randint(-90, -30)]) for _ in MACS), scan % 3]


def table(rows, rng):
    text = io.StringIO()
    dialect = {
        "delimiter": rng.choice(",;\t|"),
        "lineterminator": rng.choice(["\n", "\r\n"]),
        "quoting": rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    }
    csv.writer(text, **dialect).writerows(rows(rng))
    return rng.choice(["", "\ufeff", "A survey\n\n"]) + text.getvalue() + rng.choice(["", "\n\n"])


def trace(rng):
    lines = ["#\tSiteID:1\tFloorName:F1"]
    for time in range(1574655840114, 1574655850114, 2000):
        lines.append(f"{time}\tTYPE_WAYPOINT\t1.5\t2.5")
        for mac in rng.sample(range(8), 4):
            name = NAMES[mac].replace("\n", " ")
            lines.append(f"{time}\tTYPE_WIFI\t{name}\t{MACS[mac]}\t{rng.randint(-90, -30)}\t2412\t{time - 9}")
    return "\n".join(lines) + rng.choice(["", "\n"])


WRITERS = {
    "long": lambda rng: table(long_rows, rng),
    "wide": lambda rng: table(wide_rows, rng),
    "trace": trace,
}


def damaged(text, rng):
    lines = text.splitlines(keepends=True)
    if rng.random() < 0.15:
        lines.insert(rng.randrange(len(lines)), rng.choice(lines[:3]))
        return "".join(lines).encode()
    edges = [place + side for place, letter in enumerate(text) if letter in ',;|\t\n"' for side in (0, 1)]
    place = rng.choice(edges) if rng.random() < 0.8 else rng.randrange(len(text))
    inserted = rng.choice([*map(str.encode, ODDITIES), b"", b"", b"\xe9"])
    return text[:place].encode() + inserted + text[place + rng.choice([0, 0, 1, 5]) :].encode()


@pytest.mark.parametrize("kind", WRITERS)
def test_an_ordinary_file_needs_only_pyarrow(both, write, kind):
    for seed in range(20):
        large, small, by_pyarrow = both(write(WRITERS[kind](random.Random(seed))))
        assert large == small and by_pyarrow and not isinstance(large, str), seed


@pytest.mark.slow
@pytest.mark.parametrize("kind", WRITERS)
def test_a_damaged_file_gives_the_same_scans_remarks_or_message(both, write, kind):
    by_pyarrow = 0
    for seed in range(120):
        rng = random.Random(seed)
        large, small, used_only_pyarrow = both(write(damaged(WRITERS[kind](rng), rng)))
        assert large == small, seed
        by_pyarrow += used_only_pyarrow
    assert 12 < by_pyarrow < 108


@pytest.mark.slow
def test_every_sample_gives_the_same(both, samples):
    for path in [*samples.iterdir(), *samples.with_name("cases").iterdir()]:
        large, small, _ = both(path, beacons=True)
        assert large == small, path


def test_a_cell_too_long_for_one_parser_is_too_long_for_both(both, write, monkeypatch):
    path = write("scan_id,mac,rss,note\n" + "1,a,-50,\n" * 110 + f"1,b,-60,{'x' * 140_000}\n")
    large, small, _ = both(path)
    assert large == small and "too long" in large


def test_files_read_in_threads_keep_their_order(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "site.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for seed in range(30):
            archive.writestr(f"{seed}.txt", trace(random.Random(seed)) if seed % 7 else "no scans")
    one_by_one = result(tmp_path / "site.zip")
    monkeypatch.setattr(files, "_LONG_READ", 0)
    monkeypatch.setattr("grafics_pyg._support.threads.num_threads", lambda: 4)
    assert result(tmp_path / "site.zip") == one_by_one
