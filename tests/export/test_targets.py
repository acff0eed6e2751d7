"""Every target computes what `Network.predict_proba` does, for networks of random weights and untidy scans."""

import json
import subprocess

import numpy as np
import onnx
import pytest
import targets

from grafics_pyg import InputError
from grafics_pyg.export import OnnxModel, mac_ids, network
from grafics_pyg.export.budget import KB, table_shape
from grafics_pyg.export.c_header import c_name, flash_bytes, to_header
from grafics_pyg.export.ids import PLACEHOLDER_IDS
from grafics_pyg.export.network import Network, Weights
from grafics_pyg.export.onnx_graph import to_onnx
from grafics_pyg.export.refusal import REFUSE_FOREIGN, REFUSE_NONE
from grafics_pyg.scans import Readings
from grafics_pyg.signals.loudest import Loudest
from grafics_pyg.student import NUM_READINGS, WIDTH, Student, forward

AWKWARD_NAMES = [
    '"); exit(1); /*',
    "*/ x // \\",
    "??/ ??-",
    "<script>'",
    "%s%n",
    "1層 😀",
    "é1",
    "{{ name }}",
    "a\nb",
]
BEACONS = {"beacons": True, "beacon_ids": "ibeacon", "beacon_window": 0.1 + 0.2}


def random_network(num_macs, floors, rank=12, refusal=REFUSE_FOREIGN):
    rng = np.random.default_rng(num_macs)
    ids = np.sort(rng.integers(1, rng.choice([2**48, 2**63 - 1], num_macs)))
    outputs = len(floors) + 1
    shapes = (rank, WIDTH), (rank, WIDTH), WIDTH, (outputs, WIDTH), outputs
    scales = 0.003, 0.003, 0.1, 0.4, 0.1
    floats = (rng.normal(0, scale, shape).astype("f") for scale, shape in zip(scales, shapes, strict=True))
    weights = Weights(rng.integers(-127, 128, (num_macs, rank), np.int8), *floats)
    return Network(floors, ids, rng.integers(30, 90, num_macs, np.uint8), 55.5, refusal, weights)


def untidy_scans(model, count=200):
    """Scans of 0 to 2,000 readings, with repeats, ties, unknown MACs, placeholders and impossible signals."""
    rng = np.random.default_rng(0)
    others = np.concatenate([PLACEHOLDER_IDS, model.ids[[0, -1]] + [-1, 1], rng.integers(1, 2**48, 25)])
    scans = []
    for size in rng.choice([0, 1, 2, 3, 5, 12, 50, 150, 2000], count):
        ids = np.where(rng.random(size) < rng.random(), rng.choice(model.ids, size), rng.choice(others, size))
        rss = rng.integers(-105, rng.choice([-85, -50, -30]), size)
        scans.append((ids, np.where(rng.random(size) < 0.03, rng.choice([0, 127, 1, -1, -128], size), rss)))
    # How these are answered turns on the unknown MACs, each of which is repeated.
    for size in rng.integers(1, 20, count):
        ids = np.append(rng.choice(model.ids, 2), np.tile(rng.choice(others, size), 3))
        scans.append((rng.permutation(ids), rng.integers(-100, -50, len(ids))))
    return scans


def assert_same(answers, model, scans):
    proba = np.array([model.predict_proba(*scan) for scan in scans])
    expected = [model.floors[row.argmax()] if row.any() else "" for row in proba]
    assert 0.1 < proba.any(axis=1).mean() < 0.9
    assert answers.floors.tolist() == expected
    np.testing.assert_allclose(answers.confidence, proba.max(axis=1), atol=1e-5)


def written(model, folder):
    (folder / "model.h").write_bytes(to_header(model, "model"))
    (folder / "model.onnx").write_bytes(to_onnx(model, [], {}))
    return folder / "model.h", folder / "model.onnx"


LARGE = random_network(301, AWKWARD_NAMES)
NETWORKS = {
    "large": LARGE,
    "one floor, thinly surveyed": random_network(20, ["G"], refusal=REFUSE_FOREIGN._replace(constant=1.8)),
    "one MAC": random_network(1, ["1", "2"], rank=5, refusal=REFUSE_NONE),
}


@pytest.mark.parametrize("model", NETWORKS.values(), ids=NETWORKS)
def test_onnxruntime(model, tmp_path):
    scans = untidy_scans(model)
    scans += [
        (model.ids[:1], np.array([rss])) for rss in (np.nan, np.inf, -np.inf, -200, -199, -0.2, -60.5, -61.4)
    ]
    assert_same(targets.run_onnx(written(model, tmp_path)[1], scans), model, scans)


@pytest.mark.slow
def test_onnxruntime_web(tmp_path, needs):
    needs("node")
    scans = untidy_scans(LARGE)
    assert_same(targets.run_web(written(LARGE, tmp_path)[1], scans), LARGE, scans)


@pytest.mark.slow
@pytest.mark.parametrize("model", NETWORKS.values(), ids=NETWORKS)
def test_c_under_the_sanitizers(model, tmp_path, needs):
    needs("gcc")
    scans = untidy_scans(model)
    assert_same(targets.run_c(written(model, tmp_path)[0], model.floors, scans), model, scans)


@pytest.mark.slow
@pytest.mark.parametrize("core", targets.CORTEX_M)
def test_a_cortex_m_with_the_longest_rows(core, tmp_path, needs):
    needs("arm-none-eabi-gcc", "qemu-system-arm")
    model = random_network(4000, AWKWARD_NAMES, rank=32)
    scans, (header, _) = untidy_scans(model), written(model, tmp_path)
    answers = targets.run_cortex_m(header, model.floors, scans, core)
    assert_same(answers, model, scans)
    assert 400 < answers.cost.max() < 1024
    flash, ram = targets.cortex_m_sections(header, core)
    assert flash_bytes(model) - 1024 < flash <= flash_bytes(model) and ram == 0


@pytest.mark.slow
@pytest.mark.parametrize("compiler", ["gcc -xc -std=c99", "g++ -xc++ -std=c++11", "g++ -xc++ -std=c++20"])
def test_two_headers_share_a_program_without_a_warning_and_keep_their_names(compiler, tmp_path, needs):
    needs(compiler.split()[0])
    (tmp_path / "a.h").write_bytes(to_header(LARGE, "a"))
    (tmp_path / "b.h").write_bytes(to_header(NETWORKS["one MAC"], "b"))
    (tmp_path / "unused.c").write_text('#include "a.h"\n')
    (tmp_path / "main.c").write_text(r"""
        #include <stdio.h>
        #include "a.h"
        #include "b.h"
        #include "a.h"
        int main(void) {
            const uint8_t bytes[] = {0xfa, 0x1b, 0x2c, 3, 0x4e, 0x5f};
            const uint64_t macs[] = {a_mac(bytes), b_hash("caf\303\251")};
            const int8_t rss[] = {-50, -60};
            for (int i = -1; i < a_num_floors; i++) printf("%s|", a_floor_name(i));
            printf("%s|%d %d ", b_floors[1], a_floor(macs, rss, 2, NULL), b_floor(NULL, NULL, 0, NULL));
            printf("%llu %llu", (unsigned long long)macs[0], (unsigned long long)macs[1]);
            return 0;
        }
    """)
    flags = [*targets.STRICT, "-Wconversion", "-Wshadow", "-Wdouble-promotion", "-O2"]
    subprocess.run([*compiler.split(), *flags, "main.c", "unused.c", "-lm"], cwd=tmp_path, check=True)
    *names, numbers = subprocess.check_output([tmp_path / "a.out"]).decode().split("|")
    assert names == ["", *AWKWARD_NAMES, "2"]
    assert list(map(int, numbers.split())) == [-1, -1, *mac_ids(["FA-1B-2C-03-4E-5F", "café"])]


@pytest.mark.slow
def test_a_header_needs_no_confidence_and_bears_extreme_scores_and_indices(tmp_path, needs):
    needs("gcc")
    model = NETWORKS["one MAC"]
    for name, lead in (("sure", -500), ("lost", 500)):
        weights = model.weights._replace(output_bias=np.array([50, 0, lead], "f"))
        (tmp_path / f"{name}.h").write_bytes(to_header(model._replace(weights=weights), name))
    (tmp_path / "main.c").write_text(r"""
        #include <fenv.h>
        #include <stdio.h>
        #include "sure.h"
        #include "lost.h"
        int main(void) {
            volatile int8_t rss = -50;
            const int8_t readings[] = {rss};
            printf("%d %d ", sure_floor(sure_ids_, readings, 1, NULL), lost_floor(lost_ids_, readings, 1, NULL));
            printf("%d '%s'", fetestexcept(FE_OVERFLOW), sure_floor_name(sure_num_floors));
            return 0;
        }
    """)
    subprocess.run(["gcc", *targets.SANITIZED, "main.c", "-lm"], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "a.out"], text=True) == "0 -1 0 ''"


def test_a_slash_in_a_building_or_a_floor_stays_where_it_was(tmp_path):
    model = random_network(1, ["east/wing/1/2"], refusal=REFUSE_NONE)._replace(ids=mac_ids(["a"]))
    model.weights.output_bias[0] = 50
    (tmp_path / "m.onnx").write_bytes(to_onnx(model, ["east", "east/wing"], {}))
    answer = OnnxModel(tmp_path / "m.onnx").predict_one({"a": -50})
    assert (answer.building, answer.floor) == ("east/wing", "1/2")


def test_only_macs_are_listed_as_known_beacons(tmp_path):
    model = random_network(2, ["1"])._replace(ids=mac_ids(["0a:1b:2c:03:4e:5f", "WAP017"]))
    (tmp_path / "m.onnx").write_bytes(to_onnx(model, [], BEACONS | {"beacon_ids": "mac"}))
    assert OnnxModel(tmp_path / "m.onnx").reading_options_["known_ids"] == {"0a:1b:2c:03:4e:5f"}


def test_a_name_that_c_would_cut_short_is_refused():
    with pytest.raises(InputError, match="NUL"):
        to_header(LARGE._replace(floors=["a\0b"]), "a")


def test_any_file_name_gives_a_c_name():
    stems = ["mall", "east-wing.v2", "2nd", "_x__y", "商场"]
    assert list(map(c_name, stems)) == ["mall", "east_wing_v2", "model_2nd", "x_y", "model"]


def test_other_ids_are_hashed_as_the_published_fnv_vectors_say():
    assert mac_ids(["a", "foobar"]).tolist() == [0xAF63DC4C8601EC8C - 2**63, 0x85944171F73967E8 - 2**63]


def test_the_onnx_model_is_valid_and_standard():
    model = onnx.load_from_string(to_onnx(LARGE, [], {}))
    onnx.checker.check_model(model, full_check=True)
    assert [(opset.domain, opset.version) for opset in model.opset_import] == [("", 18)]
    assert [value.name for value in [*model.graph.input, *model.graph.output]] == [
        "macs", "rss", "probabilities", "floor"
    ]  # fmt: skip
    assert {entry.key: json.loads(entry.value) for entry in model.metadata_props}["floors"] == AWKWARD_NAMES


@pytest.mark.parametrize("floors", [["1"], AWKWARD_NAMES, [f"building/{n}" for n in range(200)]], ids=len)
@pytest.mark.parametrize("max_kb", [60, 99.5, 700])
def test_both_formats_fill_a_limit_on_the_size_and_stay_within_it(floors, max_kb):
    rank, num_macs = table_shape(floors, ["building"], 50_000, max_kb)
    model = random_network(num_macs, floors, rank)
    assert 0.97 * max_kb * KB < len(to_onnx(model, ["building"], BEACONS)) <= max_kb * KB
    assert flash_bytes(model) <= max_kb * KB


def test_at_full_rank_the_network_is_the_student(monkeypatch):
    monkeypatch.setattr(network, "_SCORE_SCALE", 1)
    rng = np.random.default_rng(0)
    student = Student(*(rng.normal(0, 0.4, like.shape).astype("f") for like in Student.untrained(100, 4)))
    student.output[-1, -1] = -50
    rows, rss = rng.permutation(100)[:70].astype(np.int32), -rng.permutation(70).astype("f") - 30
    loudest = Loudest.of(Readings(np.array([0, 70]), rows, rss), NUM_READINGS)
    expected = np.zeros(4, "f")
    forward(student, loudest.macs[0], loudest.signal_db[0], np.zeros((3, NUM_READINGS), "f"), expected)

    weights = Weights.of(student, loudest, 2 * WIDTH)
    model = Network(list("abc"), np.arange(1, 101), np.zeros(100, np.uint8), 0.0, REFUSE_NONE, weights)
    assert expected.max() < 0.95
    np.testing.assert_allclose(model.predict_proba(rows + 1, rss), expected[:3], atol=0.01)
