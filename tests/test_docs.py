import doctest
import importlib
import pkgutil
import re
import shutil
import sys
from pathlib import Path

import pytest

from grafics_pyg import model
from grafics_pyg.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
RELEASED = sorted(ROOT.glob("tests/released/examples-*.md"))


@pytest.fixture(scope="module")
def after_demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    assert main(["demo", "--out", str(folder / "grafics-demo")]) == 0
    return folder


def examples(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def pages_with_python():
    texts = {page.name: page.read_text(encoding="utf-8") for page in PAGES}
    # Its examples are files, which test_examples.py writes and sweeps.
    del texts["your-method.md"]
    for release in RELEASED:
        for section in release.read_text(encoding="utf-8").split("\n## ")[1:]:
            texts[f"{release.stem}-{section.split()[0]}"] = section
    return [pytest.param(text, id=name) for name, text in texts.items() if examples(text, "python")]


@pytest.mark.parametrize("text", pages_with_python())
@pytest.mark.slow
def test_python_examples_run(text, after_demo, tmp_path, monkeypatch, request):
    if "load_building(" in text:
        monkeypatch.setenv("GRAFICS_DATA", str(request.getfixturevalue("data_root").resolve()))
    monkeypatch.chdir(shutil.copytree(after_demo, tmp_path / "work"))
    exec("\n".join(examples(text, "python")), {})


@pytest.mark.parametrize("path", ["docs/experiments.md", "tests/released/examples-0.2.md"])
@pytest.mark.slow
def test_the_method_that_the_docs_add_joins_a_sweep(path, tmp_path, monkeypatch, capsys):
    page = (ROOT / path).read_text(encoding="utf-8").split("## experiments.md")[-1].split("## python.md")[0]
    monkeypatch.delitem(sys.modules, "commonest", raising=False)
    for text in examples(page, "python") + examples(page, "yaml"):
        file = tmp_path / text.splitlines()[0].removeprefix("# ")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    assert main(["experiment", "--config-dir", "mine", "-m", "method=commonest", "seed=0"]) == 0
    assert re.search(r"\| commonest +\| 0\.25", capsys.readouterr().out)


def test_the_docstring_example_holds():
    assert tuple(doctest.testmod(model)) == (0, 3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "package",
    [
        "",
        ".classifiers",
        ".datasets",
        ".embedding",
        ".experiments",
        ".export",
        ".readers",
        ".report",
        ".settings",
        ".testing",
    ],
)
def test_every_public_name_is_in_the_reference(package):
    reference = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/api/*.md"))
    documented = [pkgutil.resolve_name(name) for name in re.findall(r"::: (\S+)", reference)]
    module = importlib.import_module(f"grafics_pyg{package}")
    assert [
        name for name in module.__all__ if not any(getattr(module, name) is each for each in documented)
    ] == []
