"""Writes a sweep's tables and figure to its folder."""

from pathlib import Path

from grafics_pyg._support.files import replacing
from grafics_pyg.errors import InputError
from grafics_pyg.experiments.latex import latex
from grafics_pyg.experiments.results import Results


def write_tables(results: Results, folder: Path, metric: str, columns: list[str] | None) -> str:
    """Write results.csv, table.md and table.tex, and return the Markdown table."""
    _write(folder / "results.csv", results.csv())
    table = results.markdown(metric)
    _write(folder / "table.md", table)
    _write(folder / "table.tex", latex(results, metric, columns))
    return table


def write_figure(results: Results, folder: Path, measure: str, metric: str, x: str | None) -> None:
    """Write the figure that suits `measure`, as figure.png and figure.pdf."""
    import matplotlib

    from grafics_pyg.experiments import figures

    if x is not None and x not in results.text:
        raise InputError(f"report.x must be a column of results.csv, not {x!r}")
    descriptive = {"statistics": figures.buildings, "tsne": figures.embeddings, "merges": figures.clustering}
    # Names are the user's text, in which a dollar starts no formula. Publishers refuse Type 3 fonts.
    with matplotlib.rc_context({"text.parse_math": False, "pdf.fonttype": 42}):
        figure = (
            descriptive[measure](results) if measure in descriptive else figures.scores(results, metric, x)
        )
        for kind in ("png", "pdf"):
            with replacing(folder / f"figure.{kind}") as file:
                figure.savefig(file, format=kind, dpi=110)


def _write(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())
