"""Writes a sweep's files: its tables and figure, each test scan's answer, and the loss curves."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from grafics_pyg._support.files import replacing
from grafics_pyg.errors import InputError, warn
from grafics_pyg.experiments.latex import latex
from grafics_pyg.experiments.results import Results
from grafics_pyg.experiments.sweep import Record, Sweep

_JOB = {"job": "int64", "building": "string", "method": "string", "seed": "int64"}
_ANSWER = {"scan": "string", "truth": "string", "floor": "string", "confidence": "float64"}
_POINT = {"samples": "Int64", "loss": "float64", "part": "string"}


def write_files(sweep: Sweep, records: Sequence[Record], results: Results) -> str:
    """Write all but the figure, and return the Markdown table. `results` may have baselines beside the `records`."""
    _write_predictions(records, sweep)
    _write_history(records, sweep.folder)
    if sweep.tensorboard:
        write_tensorboard(Results(records), sweep.folder / "tensorboard")
    _write_text(results.csv(), sweep.folder / "results.csv")
    table = results.markdown(sweep.metric)
    _write_text(table, sweep.folder / "table.md")
    _write_text(latex(results, sweep.metric, sweep.columns), sweep.folder / "table.tex")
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


def _write_predictions(records: Sequence[Record], sweep: Sweep) -> None:
    """Write predictions.parquet, with a row for each job and test scan."""
    frames = []
    for record in records:
        path = sweep.predictions_path(record.key)
        try:
            frames.append(_job_frame(record, json.loads(path.read_bytes())))
        except FileNotFoundError:
            continue
        except ValueError:
            path.unlink()
            warn(f"{path} was damaged; run the sweep again for the answers of job {record.job}")
    _write_parquet(frames, _JOB | _ANSWER, sweep.folder / "predictions.parquet")


def _write_history(records: Sequence[Record], folder: Path) -> None:
    """Write history.parquet, with a row for each job and point of its loss curve."""
    frames = [_job_frame(record, _curve(record)) for record in records if record.history.get("loss")]
    _write_parquet(frames, _JOB | _POINT, folder / "history.parquet")


def write_tensorboard(results: Results, folder: Path) -> None:
    """Write a TensorBoard run for each job in `folder`, in place of those of an earlier sweep."""
    from torch.utils.tensorboard import SummaryWriter

    for earlier in folder.glob("job[0-9]*/events.out.tfevents.*"):
        earlier.unlink()
        with suppress(OSError):
            earlier.parent.rmdir()
    names = ["building", "method", *results.varied, "seed"]
    for record, (_, row) in zip(results.records, results.text[names].iterrows(), strict=True):
        title = ",".join(f"{name}={value}" for name, value in row.items() if value)
        # A building's name is the user's text, which must not lead to another folder.
        safe = "".join(letter if letter.isalnum() or letter in "=,.-" else "_" for letter in title)
        with SummaryWriter(
            folder / f"job{record.job},{safe.encode()[:200].decode(errors='ignore')}"
        ) as writer:
            curve = _curve(record)
            for samples, loss, part in zip(*curve.values(), strict=True):
                writer.add_scalar(f"loss/{part}" if part else "loss", loss, samples)
            writer.add_hparams(row.to_dict(), record.numbers, run_name=".")


def _curve(record: Record) -> dict[str, list]:
    loss = record.history.get("loss", [])
    samples = record.history.get("samples", list(range(len(loss))))
    return {"samples": samples, "loss": loss, "part": record.history.get("building", [None] * len(loss))}


def _job_frame(record: Record, columns: dict[str, list]) -> pd.DataFrame:
    job = {name: record.settings[name] for name in ("building", "method", "seed")}
    return pd.DataFrame({"job": record.job, **job, **columns})


def _write_parquet(frames: list[pd.DataFrame], types: dict[str, str], path: Path) -> None:
    if not frames:
        path.unlink(missing_ok=True)
        return
    with replacing(path) as file:
        pd.concat([frame.astype(types) for frame in frames]).to_parquet(file, index=False)


def _write_text(text: str, path: Path) -> None:
    with replacing(path) as file:
        file.write(text.encode())
