"""Output to a pipe whose code page lacks some characters, as on Windows."""

import io
import sys

import pytest

from grafics_pyg.cli import main


@pytest.mark.parametrize(
    ("name", "status", "stream"), [("scans.csv", 0, "stdout"), ("一楼.csv", 2, "stderr")]
)
def test_what_the_code_page_lacks_is_escaped(tmp_path, monkeypatch, name, status, stream):
    (tmp_path / "scans.csv").write_text("scan_id,mac,rss,floor\n1,0a:1b:2c:3d:4e:01,-50,一楼\n", "utf-8")
    pipe = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr(sys, stream, pipe)
    assert main(["inspect", str(tmp_path / name)]) == status
    assert rb"\u4e00\u697c" in pipe.buffer.getvalue()


def test_no_command_fails_on_a_floor_that_the_code_page_lacks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "scan_id,mac,rss,floor 第0,a,-40,一楼 第0,b,-80, 第1,a,-80,二楼 第1,b,-40, 第2,a,-50,"
    (tmp_path / "s.csv").write_text(rows.replace(" ", "\n"), "utf-8")

    def run(line):
        pipe = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", pipe)
            patch.setattr(sys, "stderr", pipe)
            assert main(line.split()) in (0, 1), line
        return pipe.buffer.getvalue()

    for line in ("fit s.csv --out 楼", "inspect 楼", "evaluate 楼 s.csv"):
        assert rb"\u697c" in run(line)
    # These are data, which an escape would spoil.
    for line in ("predict 楼 s.csv", "suggest 楼", "report 楼 s.csv --out -"):
        assert "楼".encode() in run(line)
    for line in ("check 楼 s.csv", "update 楼 s.csv", "forget 楼 --scan 第0"):
        run(line)
