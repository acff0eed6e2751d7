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
