"""Time and memory of reading, for each format at one size and at ten times that.

python scripts/benchmarks/bench_reading.py
python scripts/benchmarks/bench_reading.py long --readings 4000000
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from grafics_pyg.readers import clean_scan

MACS = [(0x0A1B2C000000 + 7919 * number).to_bytes(6).hex(":") for number in range(500)]
READINGS_A_SCAN = 50
Survey = Iterator[tuple[int, dict[str, int]]]

# Runs in a process of its own, so that the peak is that of the reading alone. Needs Linux.
MEASURE = """
import re, sys, time
from grafics_pyg import read_scans
def kilobytes(name):
    return int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
read_scans(sys.argv[1])
before, start = kilobytes("VmRSS"), time.process_time()
readings = len(read_scans(sys.argv[2]).rss)
print(readings, time.process_time() - start, kilobytes("VmHWM") / 1024, before / 1024)
"""


def survey(readings: int) -> Survey:
    rng = np.random.default_rng(0)
    for number in range(readings // READINGS_A_SCAN):
        heard = rng.choice(len(MACS), READINGS_A_SCAN, replace=False).tolist()
        signals = rng.integers(-95, -30, READINGS_A_SCAN).tolist()
        yield number, {MACS[mac]: rss for mac, rss in zip(heard, signals, strict=True)}


def long(scans: Survey) -> Iterator[str]:
    yield "scan_id,mac,rss,floor\n"
    for number, scan in scans:
        yield "".join(f"{number},{mac},{rss},F{number % 5}\n" for mac, rss in scan.items())


def wide(scans: Survey) -> Iterator[str]:
    yield ",".join([*MACS, "floor"]) + "\n"
    for number, scan in scans:
        yield ",".join(str(scan.get(mac, 100)) for mac in MACS) + f",F{number % 5}\n"


def trace(scans: Survey) -> Iterator[str]:
    yield "#\tSiteID:1\tFloorName:F1\n"
    for number, scan in scans:
        ms = 1_700_000_000_000 + 2000 * number
        yield "".join(f"{ms}\tTYPE_WIFI\tshop\t{mac}\t{rss}\t2412\t{ms}\n" for mac, rss in scan.items())


def find3(scans: Survey) -> Iterator[str]:
    for number, scan in scans:
        yield (
            json.dumps({"d": "phone", "t": 1_700_000_000_000 + number, "l": "F1", "s": {"wifi": scan}}) + "\n"
        )


# Each format's lines, and the pandas method that converts them, if any.
FORMATS: dict[str, tuple[Callable[[Survey], Iterator[str]], str | None]] = {
    "long": (long, None),
    "wide": (wide, None),
    "trace": (trace, None),
    "find3": (find3, None),
    "parquet": (long, "to_parquet"),
    "xlsx": (long, "to_excel"),
}


def write(format: str, readings: int, path: Path) -> Path:
    lines, method = FORMATS[format]
    with path.open("w") as file:
        file.writelines(lines(survey(readings)))
    if method:
        import pandas as pd

        frame = pd.read_csv(path)
        with path.open("wb") as file:
            getattr(frame, method)(file, index=False)
    return path


def measure(format: str, size: int, repeats: int, folder: Path) -> np.ndarray:
    """For `size` readings and ten times as many: processor seconds, peak MiB, and MiB added by reading."""
    warm_up = write(format, READINGS_A_SCAN, folder / "warm-up")
    files = {readings: write(format, readings, folder / str(readings)) for readings in (size, 10 * size)}

    def run(readings: int) -> tuple[float, float, float]:
        printed = subprocess.check_output([sys.executable, "-c", MEASURE, warm_up, files[readings]])
        found, seconds, peak, before = map(float, printed.split())
        assert found == readings - readings % READINGS_A_SCAN
        return seconds, peak, peak - before

    # The sizes take turns, so that a busy spell of the machine slows both.
    return np.median([[run(readings) for readings in files] for _ in range(repeats)], axis=0)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    options.add_argument("formats", nargs="*", help=", ".join(FORMATS))
    options.add_argument("--readings", type=int, default=200_000, help="the smaller size; xlsx takes a 20th")
    options.add_argument("--repeats", type=int, default=5)
    arguments = options.parse_args()
    if unknown := set(arguments.formats) - set(FORMATS):
        options.error(f"there is no format {', '.join(unknown)}")

    print("| format | readings | seconds | peak, MiB | x time | x added memory |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for format in arguments.formats or FORMATS:
            size = arguments.readings // (20 if format == "xlsx" else 1)
            small, large = measure(format, size, arguments.repeats, Path(folder))
            both = [
                f"{size:,} / {10 * size:,}",
                f"{small[0]:.2f} / {large[0]:.2f}",
                f"{small[1]:,.0f} / {large[1]:,.0f}",
            ]
            ratios = [f"{large[0] / small[0]:.1f}", f"{large[2] / small[2]:.1f}"]
            print("|", " | ".join([format, *both, *ratios]), "|", flush=True)
    scan = {mac.upper(): -60 for mac in MACS[:250]}
    seconds = (
        min(timeit.repeat(lambda: clean_scan(scan), number=1000, repeat=5, timer=time.process_time)) / 1000
    )
    print(f"\nclean_scan, 250 readings: {seconds * 1e6:.0f} microseconds")


if __name__ == "__main__":
    main()
