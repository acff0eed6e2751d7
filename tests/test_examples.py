import runpy
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_the_papers_method_finds_the_floors():
    assert runpy.run_path(EXAMPLES / "eline.py")["scores"].micro_f > 0.8
