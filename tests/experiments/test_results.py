import csv
import io
from statistics import mean, stdev

import pytest
from scipy.stats import ttest_rel

from grafics_pyg import InputError
from grafics_pyg.experiments import figures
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


def test_names_stay_text_in_markdown_and_latex():
    results = Results([record(0.5, method="*a*|<b>_"), record(0.4, method="[1]~^\\x--")])
    assert r"| \*a\*\|\<b>\_ " in results.markdown("micro_f")
    assert r"{[}1]\textasciitilde{}\textasciicircum{}\textbackslash{}x-{}- &" in latex(results, "micro_f")


def test_an_interrupted_sweep_averages_like_with_like_and_says_so():
    jobs = {("easy", 0): 0.9, ("easy", 1): 0.9, ("hard", 0): 0.3}
    records = [record(score, name, method, seed) for (name, seed), score in jobs.items() for method in "ab"]
    results = Results([*records, record(0.0, "last", "a")])
    assert list(results.table("micro_f").micro_f) == ["0.600 ‡", "0.600 ‡"]
    for text in (results.markdown("micro_f"), latex(results, "micro_f")):
        assert "Some jobs are missing" in text and "leave out last, which some lines lack" in text
    assert "missing" not in Results(records[:4]).markdown("micro_f")


def test_figures_from_training_buildings_are_marked():
    results = Results(
        [
            record(0.5, name, method, trained_on=(name, method) == ("seen", "default"))
            for method in ("default", "paper")
            for name in ("seen", "new")
        ]
    )
    table = results.table("micro_f")[["micro_f", "seen", "new"]]
    assert table.map(lambda cell: "†" in cell).values.tolist() == [[True, True, False], [False] * 3]
    text = latex(results, "micro_f", ["micro_f", "buildings"])
    assert [line.count(r"\dag") for line in text.splitlines() if line.endswith(r"\\")] == [0, 2, 0]
    assert "was trained on" in text and "was trained on" in results.markdown("micro_f")
    figure = figures.scores(results, "micro_f", None)
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == ["default †", "paper"]
    assert "was trained on" in figure.get_supxlabel()


def test_lines_of_one_protocol_stand_together_in_latex():
    scores = {("a", 4): 0.8, ("a", 1): 0.2, ("b", 4): 0.7, ("b", 1): 0.3}
    results = Results([record(score, method=name, labels=labels) for (name, labels), score in scores.items()])
    assert latex(results, "micro_f").splitlines()[3:9] == [
        *(r"\midrule", r"a & 4 & \textbf{0.800} \\", r"b & 4 & 0.700 \\"),
        *(r"\midrule", r"a & 1 & 0.200 \\", r"b & 1 & \textbf{0.300} \\"),
    ]


def test_the_latex_table_has_the_chosen_columns_and_the_best_in_bold():
    scores = {"mine": (0.9, 0.8, 0.4), "paper": (0.6, 0.6, 0.5)}
    records = [
        record(score, name, method)
        for method in scores
        for name, score in zip("abc", scores[method], strict=True)
    ]
    for each in records:
        each.values["refused"] = each.values["micro_f"] / 10
    results = Results(records)
    p = ttest_rel(*scores.values()).pvalue
    lines = latex(results, "micro_f", ["micro_f", "refused", "c", "p"]).splitlines()
    assert [line for line in lines if line.endswith(r"\\")] == [
        r"Method & Micro-F & Refused & c & $p$ & Units \\",
        r"mine & \textbf{0.700} & 0.070 & 0.400 & -- & -- \\",
        rf"paper & 0.567 & \textbf{{0.057}} & \textbf{{0.500}} & {p:.3f} & 3 \\",
    ]
    assert list(results.table("micro_f").units) == ["", "3"]
    with pytest.raises(InputError, match="report.columns has no 'f1'; choose from micro_f"):
        latex(results, "micro_f", ["f1"])
