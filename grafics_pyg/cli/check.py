"""`grafics check`: tell from recent scans whether a model is stale."""

from argparse import Namespace

from grafics_pyg._support.messages import counted
from grafics_pyg.cli import inputs
from grafics_pyg.errors import InputError, warn
from grafics_pyg.metrics import Scores
from grafics_pyg.model import Grafics
from grafics_pyg.multibuilding.inference.health import Health
from grafics_pyg.report.estimate import estimate_in_words
from grafics_pyg.report.verdict import GOOD_ACCURACY


def run(arguments: Namespace) -> int:
    model = inputs.load_model(arguments)
    scans = inputs.read_labelled_scans(arguments, model)
    health, scores = model.check(scans), None
    if scans.labelled.any():
        try:
            scores = model.evaluate(scans)
        except InputError as error:
            warn(f"the accuracy is not measured: {error}")
    print(_describe(model, health, scores))
    return int(health.stale)


def _describe(model: Grafics, health: Health, scores: Scores | None) -> str:
    """Write a line for each figure, and then the advice. `scores` are of the scans that have a floor, if any."""
    rows = {"scans": f"{health.num_scans:,}"}
    if scores:
        num_scored = counted(scores.confusion.sum(), "scan")
        rows["measured accuracy"] = f"{scores.micro_f:.0%} on the {num_scored} with a floor"
    estimate = estimate_in_words(model)
    caveat = "" if estimate else " (a mean confidence, which may be far from the accuracy)"
    rows |= {
        "expected accuracy": f"{health.expected_accuracy:.0%} on these scans{caveat}",
        "the model expected": estimate or "nothing: its method makes no estimate",
        "refused": f"{health.refused:.0%} of the scans get no floor",
        "unknown": f"{health.unknown_readings:.0%} of the readings are of MACs that the model does not know",
        "unsurveyed": f"{health.unsurveyed:.0%} of the scans seem to be from a place that the survey lacks",
        "stale": "yes" if health.stale else "no",
    }
    width = max(map(len, rows))
    lines = [f"{name:{width}}  {value}" for name, value in rows.items()]
    return "\n".join([*lines, "", _advice(health, scores)])


def _advice(health: Health, scores: Scores | None) -> str:
    # The model's own advice ignores the floors, and may be that there is nothing to do.
    if scores and scores.micro_f < GOOD_ACCURACY and not health.stale:
        return (
            f"Only {scores.micro_f:.0%} of the scans with a floor get the right one, which counts for more than "
            "what the model expects. `grafics report MODEL SCANS` shows which floors are wrong, and what to label."
        )
    return health.advice
