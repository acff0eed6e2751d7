import gzip
import io
import subprocess
import sys
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from grafics_pyg import InputError, read_scans
from grafics_pyg.readers import as_scans, clean_scan, limits

HEADER = b"scan_id,mac,rss\n"
# A cap on the address space would not do: pyarrow reserves far more than it uses, and may abort at the cap.
MEASURED_READ = """
import resource, sys
from grafics_pyg import InputError, read_scans
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in sys.argv[1:]:
    try:
        print(read_scans(path))
    except InputError as error:
        print(error)
with open("/proc/self/status") as status:
    print(next(line.split()[1] for line in status if line.startswith("VmHWM")))
"""


def zipped(name, content, copies=1):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive, archive.open(name, "w") as member:
        for _ in range(copies):
            member.write(content)
    return stream.getvalue()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="measuring the memory needs Linux")
def test_past_a_limit_comes_a_refusal_in_bounded_memory_and_time(write):
    rows = b"1,a,-50\n" * (1 << 17)
    cases = [
        ("line 2: longer than the limit of 4,194,304 characters", HEADER + b"," * (5 << 20)),
        ("nested past the limit of 100 levels", b'{"s":' + b"[" * 1_000_000),
        ("or 2,000,000 objects", b"[" + b"{}," * 3_000_000 + b"{}]"),
        ("unpacks to more than", gzip.compress(HEADER) + gzip.compress(rows) * 300),
        ("unpacks to more than", zipped("a.csv", rows, copies=70)),
        ("unpacks to more than", zipped("[Content_Types].xml", rows, copies=70)),
        ("nested more than 3 deep", zipped("a", zipped("b", zipped("c", zipped("d", HEADER))))),
        ("row 2: a scan has 131,072 readings, over the limit of 20,000", HEADER + rows),
        ("line 1: a scan has 20,001 readings", b"BSS 0a:1b:2c:03:4e:5f(on w0)\n" * 100_000),
        ("over the limit of 256 characters", HEADER + b"1," + b"a" * 100_000 + b",-50"),
        ("over the limit of 100,000 columns", b"," * 4_000_000),
        ("over the limit of 2,000,000 empty rows", HEADER + b"\n" * 20_000_000),
        ("row 2: has 1 cells", b",".join(b"AP%d" % i for i in range(20_000)) + b"\n-50" * 100_000),
        ("found no scans", b"a" * 100_000 + b"1a1,b,c,d\n1,2,3,4"),
        ("a cell is too long", HEADER + b'1,"' + rows),
    ]
    paths = [write(content, f"case{i}") for i, (_, content) in enumerate(cases)]
    output = subprocess.check_output([sys.executable, "-c", MEASURED_READ, *paths], text=True)
    *printed, peak_kib = output.splitlines()
    for (message, _), line in zip(cases, printed, strict=True):
        assert message in line
    assert int(peak_kib) < 256 << 10


def test_a_small_parquet_file_cannot_claim_endless_rows(read):
    stream = io.BytesIO()
    block = pa.table({name: pa.nulls(1 << 20, pa.int8()) for name in ("scan_id", "mac", "rss")})
    with pq.ParquetWriter(stream, block.schema) as writer:
        for _ in range(17):
            writer.write_table(block)
    with pytest.raises(InputError, match="unpacks to more than 64 MiB"):
        read(stream.getvalue())


def test_endless_input_is_cut_off(monkeypatch):
    monkeypatch.setattr(limits, "PIPE_BYTES", 1 << 20)
    monkeypatch.setattr(sys, "stdin", io.StringIO("y\n" * (1 << 20)))
    with pytest.raises(InputError, match="standard input: over the limit of 1 MiB"):
        read_scans("-")


def test_too_many_rows(read, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_ROWS", 10)
    with pytest.raises(InputError, match="over the limit of 10 rows"):
        read(HEADER + b"1,a,-50\n" * 11)


def test_a_sheet_of_few_cells_far_apart(read):
    workbook, stream = openpyxl.Workbook(), io.BytesIO()
    workbook.active.append(["scan_id", "mac", "rss"])
    workbook.active.cell(10_000, 16_384, "far")
    workbook.save(stream)
    with pytest.raises(InputError, match="or 100,000,000 cells"):
        read(stream.getvalue())


def test_the_limit_on_readings_holds_for_dicts():
    scan = {f"AP{i}": -50 for i in range(limits.SCAN_READINGS)}
    assert clean_scan(scan) == as_scans([scan])[0] == scan
    for clean in (clean_scan, lambda scan: as_scans([scan])):
        with pytest.raises(InputError, match="20,001 readings"):
            clean(scan | {"one more": -50})
