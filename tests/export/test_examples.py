"""The programs in examples/export."""

import json
import subprocess

import pytest
from targets import EXAMPLES, STRICT

from grafics_pyg.export import OnnxModel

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
    assert subprocess.check_output([tmp_path / "a.out"], input="", text=True) == "no floor\n"


def test_the_node_script(scan_and_answer, exported, needs):
    needs("node")
    scan, answer = scan_and_answer
    command = ["node", EXAMPLES / "floor.mjs", exported / "mall.onnx"]
    assert subprocess.check_output(command, input=json.dumps(scan), text=True) == answer
