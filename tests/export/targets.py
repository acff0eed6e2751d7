"""Running exported files where they are meant to run. The benchmark uses this too.

A scan is a pair of arrays, its ids and its dBm. An answer is a floor's name or "", and the confidence.
"""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import onnxruntime

from grafics_pyg.export import mac_ids

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "examples/export"
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
SANITIZED = ["-O1", "-fsanitize=address,undefined,float-divide-by-zero", "-fno-sanitize-recover=all"]
# The compiler's flags, and QEMU's board.
CORTEX_M = {
    "m3": (["-mcpu=cortex-m3", "-mthumb", "-Os"], "mps2-an385"),
    "m4f": (["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-O2"], "mps2-an386"),
}


class Answers(NamedTuple):
    """`cost` is the seconds that each scan took in C, or the bytes of stack on a Cortex-M."""

    floors: np.ndarray
    confidence: np.ndarray
    cost: np.ndarray | None = None


def raw(scans):
    """Convert `Scans` to pairs of arrays, on whole dBm."""
    ids, rss = mac_ids(scans.macs)[scans.mac_index], np.rint(scans.rss)
    return list(zip(np.split(ids, scans.offsets[1:-1]), np.split(rss, scans.offsets[1:-1]), strict=True))


def run_onnx(path, scans):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(path, options)
    feeds = ({"macs": np.array(ids, np.int64), "rss": np.array(rss, np.float32)} for ids, rss in scans)
    proba, floors = zip(*(session.run(None, feed) for feed in feeds), strict=True)
    return Answers(np.concatenate(floors), np.max(proba, axis=1))


def run_web(path, scans):
    text = json.dumps([[list(map(str, ids)), list(map(float, rss))] for ids, rss in scans])
    environment = os.environ | {"NODE_PATH": str(EXAMPLES / "node_modules")}
    printed = subprocess.check_output(
        ["node", HERE / "driver.cjs", path], input=text.encode(), env=environment
    )
    floors, confidence = zip(*json.loads(printed), strict=True)
    return Answers(np.array(floors, dtype=object), np.array(confidence))


def run_c(header, names, scans, flags=SANITIZED):
    """Run a header called model.h on this computer. `names` are its floors."""
    return _run_driver(header, names, scans, ["gcc", *flags], ["./driver"])


def run_cortex_m(header, names, scans, core):
    flags, board = CORTEX_M[core]
    compiler = ["arm-none-eabi-gcc", *flags, "--specs=rdimon.specs", "-Wl,--section-start=.vectors=0"]
    qemu = ["qemu-system-arm", "-machine", board, "-nographic", "-semihosting", "-kernel", "driver"]
    return _run_driver(header, names, scans, compiler, qemu)


def cortex_m_sections(header, core):
    """Return the bytes of flash and of static RAM that a header called model.h takes, without libm."""
    source = '#include "model.h"\nconst void *const used[] = {(void *)model_floor, model_floors};'
    with tempfile.TemporaryDirectory() as folder:
        compiler = [
            "arm-none-eabi-gcc",
            *CORTEX_M[core][0],
            f"-I{header.parent}",
            "-c",
            "-xc",
            "-",
            "-o",
            "o",
        ]
        subprocess.run(compiler, input=source, text=True, cwd=folder, check=True)
        sizes = subprocess.check_output(["arm-none-eabi-size", "o"], cwd=folder, text=True)
    text, data, bss = map(int, sizes.splitlines()[1].split()[:3])
    return text + data, data + bss


def _run_driver(header, names, scans, compiler, command):
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(header, Path(folder, "model.h"))
        with Path(folder, "scans.bin").open("wb") as file:
            for ids, rss in scans:
                file.writelines([np.array(len(ids), "<u4"), np.array(ids, "<u8"), np.array(rss, "i1")])
        subprocess.run([*compiler, "-I.", HERE / "driver.c", "-o", "driver", "-lm"], cwd=folder, check=True)
        subprocess.run(command, cwd=folder, check=True, stdin=subprocess.DEVNULL, timeout=600)
        results = np.fromfile(Path(folder, "answers.bin"), "<i4,<f4,<f4")
    assert len(results) == len(scans)
    return Answers(np.array([*names, ""], dtype=object)[results["f0"]], results["f1"], results["f2"])
