import csv
import io
from statistics import mean, stdev

from grafics_pyg.experiments.latex import latex
from grafics_pyg.experiments.report import write_figure
from grafics_pyg.experiments.results import Results
from grafics_pyg.experiments.sweep import Record


def record(score, building="a", method="paper", seed=0, **settings):
    row = {"building": building, "method": method, "split": "scan", "seed": seed, **settings}
    return Record("key", row, {"micro_f": score})


def test_the_spread_is_over_seeds_of_the_mean_over_buildings():
    scores = {("a", 0): 0.2, ("b", 0): 0.6, ("a", 1): 0.3, ("b", 1): 0.9}
    table = Results([record(score, name, seed=seed) for (name, seed), score in scores.items()]).table(
        "micro_f"
    )
    assert table.micro_f.item() == f"{mean([0.4, 0.6]):.3f} ± {stdev([0.4, 0.6]):.3f}"
    assert table.b.item() == f"0.750 ± {stdev([0.6, 0.9]):.3f}"


def test_only_settings_that_tell_runs_apart_get_a_column():
    records = [
        record(0.1, weight="offset", alpha=120, lr=1),
        record(0.2, weight="power", lr=1),
        record(0.3, method="mds", lr=2),
    ]
    assert Results(records).table("micro_f").to_dict("list") == {
        "method": ["paper", "paper", "mds"],
        "weight": ["offset", "power", ""],
        "micro_f": ["0.100", "0.200", "0.300"],
        "runs": [1, 1, 1],
    }


def test_names_stay_text(tmp_path):
    results = Results([record(0.5, "=1+1", "$\\bad$ & co"), record(0.5, "east, 2", alpha=120)])
    rows = list(csv.DictReader(io.StringIO(results.csv())))
    assert [(row["building"], row["alpha"]) for row in rows] == [("'=1+1", ""), ("east, 2", "120")]
    assert r"\& co" in latex(results, "micro_f")
    write_figure(results, tmp_path, "accuracy", "micro_f", None)
