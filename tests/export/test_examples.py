"""The programs in examples/export."""

import json
import subprocess

import numpy as np
import pytest
from targets import EXAMPLES, STRICT

from grafics_pyg.export import OnnxModel, mac_ids
from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.tracking import Tracker

pytestmark = pytest.mark.slow

# Stands in for the ESP32's Arduino core, and hears the readings on standard input.
WIFI_H = r"""
#include <stdint.h>
#include <stdio.h>
enum { WIFI_STA };
struct {
    uint8_t macs[200][6];
    int rss[200];
    void mode(int) {}
    int16_t scanNetworks(bool, bool) {
        int16_t n = 0;
        for (uint8_t *b = macs[0];; b = macs[++n]) {
            if (scanf("%hhx:%hhx:%hhx:%hhx:%hhx:%hhx %d", b, b + 1, b + 2, b + 3, b + 4, b + 5, rss + n) < 7) return n;
        }
    }
    uint8_t *BSSID(uint8_t i) { return macs[i]; }
    int32_t RSSI(uint8_t i) { return rss[i]; }
    void scanDelete() {}
} WiFi;
struct {
    void begin(int) {}
    void println(const char *text) { puts(text); }
    template <class... Values> void printf(const char *format, Values... values) { ::printf(format, values...); }
} Serial;
void delay(int) {}
uint32_t millis() { return 0; }
void setup(), loop();
int main() { setup(), loop(); }
"""


@pytest.fixture
def scan_and_answer(exported, building):
    scan = {mac: int(rss) for mac, rss in building[1][0].items()}
    answer = OnnxModel(exported / "mall.onnx").predict_one(scan)
    return scan, f"{answer.floor} {answer.confidence:.2f}\n"


@pytest.mark.parametrize(
    ("compiler", "source"), [("gcc -std=c99", "floor.c"), ("g++ -xc++", "esp32/esp32.ino")]
)
def test_the_c_program_and_the_sketch(compiler, source, scan_and_answer, exported, tmp_path, needs):
    needs(compiler.split()[0])
    scan, answer = scan_and_answer
    (tmp_path / "WiFi.h").write_text(WIFI_H)
    command = [*compiler.split(), *STRICT, "-I.", f"-I{exported}", EXAMPLES / source, "-lm"]
    subprocess.run(command, cwd=tmp_path, check=True)
    lines = "".join(f"{mac} {rss}\n" for mac, rss in scan.items())
    assert subprocess.check_output([tmp_path / "a.out"], input=lines, text=True) == answer
    if source == "floor.c":
        assert (
            subprocess.check_output([tmp_path / "a.out"], input=lines.replace(":", ""), text=True) == answer
        )
    assert subprocess.check_output([tmp_path / "a.out"], input="", text=True) == "no floor\n"


def test_the_node_script(scan_and_answer, exported, needs):
    needs("node")
    scan, answer = scan_and_answer
    command = ["node", EXAMPLES / "floor.mjs", exported / "mall.onnx"]
    assert subprocess.check_output(command, input=json.dumps(scan), text=True) == answer
    walk = [{"time": 0, "readings": {mac.replace(":", ""): rss for mac, rss in scan.items()}}]
    walk.append({"time": 3, "readings": {"elsewhere": -50}})
    assert subprocess.check_output(command, input=json.dumps(walk), text=True) == f"{answer}no floor\n"


def in_node(expression, given):
    script = f"""import {{ macId, Tracker }} from "{(EXAMPLES / "grafics.mjs").as_uri()}";
        import {{ readFileSync }} from "node:fs";
        const given = JSON.parse(readFileSync(0, "utf8")), tracker = new Tracker();
        console.log(JSON.stringify(given.map({expression})));"""
    return json.loads(
        subprocess.check_output(
            ["node", "--input-type=module", "-e", script], input=json.dumps(given), text=True
        )
    )


def test_javascript_takes_every_spelling_that_python_does(needs):
    needs("node")
    octets, uuid = ["0a", "1B", "2c", "03", "4e", "5f"], "F7826DA6-4FA2-4E98-8024-BC5B71E0893E"
    bare = [separator.join(octets) for separator in ["", *":-._ \u2013\uff1a"]]
    bare += [
        "a:1b:2c:3:4e:5f",
        "0a1b.2c03.4e5f",
        "0a1b-2c03.4e5f",
        "0a1b2c-034e5f",
        "123456789012",
        "0a1b2c034e5",
    ]
    around = [
        "{}",
        " {}\u200b",
        "{}:",
        "Lobby ({})",
        "Café{}",
        "cafe:{}",
        "east-{}",
        "{}-5g",
        "{}:77",
        "{}_x",
        "{} {}",
    ]
    spellings = [form.format(mac, "11:22:33:44:55:66") for mac in bare for form in around]
    spellings += [
        "WAP017",
        " Cafe\u0301 ",
        "02:00:00:00:00:00",
        f"iBeacon:{uuid}:01:2.0",
        "ibeacon:short:1:2",
    ]
    spellings += [f"ibeacon:{{{uuid.replace('-', '')}}}:0x1F:2", f"ibeacon:{uuid}:x:2"]
    found = in_node("address => String(macId(address))", spellings)
    assert dict(zip(spellings, map(int, found), strict=True)) == dict(
        zip(spellings, mac_ids(spellings), strict=True)
    )


TRACK_C = r"""
#include <stdio.h>
#include "mall.h"
int main(void) {
    static mall_tracker tracker;
    int index;
    float confidence;
    unsigned long long milliseconds;
    while (scanf("%d %f %llu", &index, &confidence, &milliseconds) == 3) {
        index = mall_track(&tracker, index, &confidence, (uint32_t)milliseconds);
        printf("%d %f\n", index, confidence);
    }
}
"""


@pytest.mark.parametrize("program", ["gcc", "node"])
def test_the_small_trackers_answer_as_python_s_does(program, exported, tmp_path, needs):
    needs(program)
    rng, names = np.random.default_rng(0), ["F1", "F2", "F3", ""]
    floors = np.where(rng.random(400) < 0.3, rng.integers(-1, 3, 400), np.arange(400) // 20 % 3)
    confidences = np.where(floors < 0, 0, np.minimum(rng.uniform(0.4, 1.1, 400), 1))
    # A clock of 32 bits wraps around on the way.
    times = 2**32 - 10**6 + rng.choice([200, 3000, 30_000, 900_000], 400, p=[0.2, 0.6, 0.17, 0.03]).cumsum()
    steps = list(zip(floors.tolist(), confidences.tolist(), times.tolist(), strict=True))
    singles = [
        Prediction(names[k] or None, sure, Status.OK if k >= 0 else Status.UNKNOWN) for k, sure, _ in steps
    ]
    tracker = Tracker(lambda scan: singles[scan["number"]])
    expected = [tracker.step({"number": k}, moment / 1000) for k, moment in enumerate(times)]
    assert sum(one.floor != other.floor for one, other in zip(expected, singles, strict=True)) > 20

    if program == "node":
        given = [[{"floor": names[k], "confidence": sure}, moment / 1000] for k, sure, moment in steps]
        found = [(one["floor"], one["confidence"]) for one in in_node("step => tracker.step(...step)", given)]
    else:
        command = ["gcc", "-std=c99", *STRICT, f"-I{exported}", "-xc", "-", "-lm"]
        subprocess.run(command, input=TRACK_C, text=True, cwd=tmp_path, check=True)
        lines = "".join("{} {} {}\n".format(*step) for step in steps)
        printed = subprocess.check_output([tmp_path / "a.out"], input=lines, text=True)
        found = [(names[int(k)], float(sure)) for k, sure in map(str.split, printed.splitlines())]
    assert found == [(one.floor or "", pytest.approx(one.confidence, abs=1e-4)) for one in expected]
