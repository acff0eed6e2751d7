from pathlib import Path

import numpy as np
import own_parts
import pandas as pd
import pytest
from scipy.stats import ttest_rel

from grafics_pyg import Grafics, InputError, InputWarning, Scans
from grafics_pyg.datasets import FloorDataset, simulate
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.report import write_tensorboard
from grafics_pyg.experiments.results import Results
from grafics_pyg.experiments.significance import holm
from grafics_pyg.experiments.sweep import Record
from grafics_pyg.settings.overrides import compose_arguments

SMALL = ("data.num_scans=150", "data.num_floors=3")
QUICK = ("method=paper", "embedder.samples_per_node=100")


def table(scores, metric="micro_f"):
    """The column of p-values for `{method: scores by building and seed}`."""
    records = [
        Record(
            "", {"building": str(building), "method": method, "split": split, "seed": seed}, {metric: score}
        )
        for (method, split), values in scores.items()
        for (building, seed), score in np.ndenumerate(values)
    ]
    return Results(records).table(metric)["p vs best"].tolist()


@pytest.mark.parametrize("shape", [(5, 3), (1, 6)])
def test_p_values_are_scipys_over_buildings_or_seeds_with_holms_correction(shape):
    rng = np.random.default_rng(0)
    best = rng.random(shape)
    near, far = best - rng.normal(0.01, 0.05, shape), best - rng.normal(0.05, 0.02, shape)
    best += 0.01
    units = [each.mean(axis=int(shape[0] > 1)) for each in (best, near, far)]
    p_near, p_far = (ttest_rel(units[0], other).pvalue for other in units[1:])
    cells = table({("near", "scan"): near, ("best", "scan"): best, ("far", "scan"): far})
    assert 2 * p_far < 0.05 < p_near
    assert cells[:2] == [f"{p_near:.3f}", "best"] and cells[2].endswith(" *")
    assert float(cells[2][:-2]) == pytest.approx(2 * p_far, rel=0.3)


def test_a_rounded_copy_of_a_line_does_not_differ_from_it():
    scores = np.array([[1 / 3], [1 / 30], [1 / 300]])
    assert table({("mine", "scan"): scores, ("kept", "scan"): scores.round(6)}) == ["best", "1.000"]


def test_the_best_overconfidence_is_the_one_nearest_zero():
    scores = {("timid", "scan"): np.array([[-0.3, -0.4]]), ("right", "scan"): np.array([[0.01, 0.03]])}
    assert table(scores, "overconfidence")[1] == "best"


def test_fit_takes_a_device_as_a_sweep_does():
    assert compose_arguments(["+device=cuda"])["device"] == "cuda"


def test_only_lines_with_one_protocol_are_compared_and_an_error_is_best_when_low():
    low, high = np.array([[0.1, 0.2]]), np.array([[0.3, 0.5]])
    scores = {("a", "scan"): low, ("b", "scan"): high, ("a", "trace"): 2 * high, ("b", "trace"): high}
    assert [cell == "best" for cell in table(scores, "calibration_error")] == [True, False, False, True]


@pytest.mark.parametrize("prefix", ["", "+", "++"])
def test_a_target_inherits_no_key_but_keeps_those_given(prefix):
    arguments = compose_arguments(
        ["+embedder._target_=own_parts.Narrow", f"{prefix}embedder.samples_per_node=600"]
    )
    assert arguments["embedder"] == {"_target_": "own_parts.Narrow", "samples_per_node": 600}


@pytest.mark.slow
def test_own_parts_are_swept_and_every_answer_is_kept_also_from_the_cache(sweep, tmp_path):
    heads = "+classifier._target_=sklearn.neighbors.KNeighborsClassifier"
    arguments = (
        *SMALL,
        "embedder.samples_per_node=100",
        heads,
        "+classifier.weights=distance,uniform",
        "seed=1",
    )
    results = sweep(*arguments, "+weight._target_=own_parts.cubed")
    assert set(results["classifier.kind"]) == {"sklearn.neighbors.KNeighborsClassifier"}
    assert "classifier.num_neighbours" not in results and "weight.alpha" not in results
    answers, curves = (pd.read_parquet(f"out/{name}.parquet") for name in ("predictions", "history"))
    assert list(answers) == ["job", "building", "method", "seed", "scan", "truth", "floor", "confidence"]
    accuracy = (answers.truth == answers.floor).groupby(answers.job).mean()
    assert accuracy[results.job].tolist() == pytest.approx(results.micro_f.tolist())
    scans = simulate(150, 3)
    assert (
        answers.scan.map(dict(zip(scans.ids, scans.floors, strict=True))).tolist() == answers.truth.tolist()
    )
    assert curves.groupby("job").size().tolist() == [48] * 2
    assert sweep(*arguments, "+weight._target_=own_parts.cubed").equals(results)
    assert pd.read_parquet("out/predictions.parquet").equals(answers)


@pytest.mark.slow
def test_damaged_answers_are_warned_of_and_measured_again(sweep):
    sweep(*SMALL, "method=nearest")
    answers = pd.read_parquet("out/predictions.parquet")
    (cached,) = Path().rglob("predictions/*.json")
    cached.write_text("{")
    with pytest.warns(InputWarning, match="was damaged; run the sweep again"):
        sweep(*SMALL, "method=nearest")
    sweep(*SMALL, "method=nearest")
    assert pd.read_parquet("out/predictions.parquet").equals(answers)


@pytest.mark.slow
def test_a_missing_tensorboard_stops_a_sweep_before_its_first_job(sweep, monkeypatch):
    monkeypatch.setattr("grafics_pyg.experiments.sweep.find_spec", lambda name: None)
    with pytest.raises(InputError, match="needs TensorBoard"):
        sweep(*SMALL, "method=nearest", "report.tensorboard=true")
    assert not list(Path().rglob("job*.json"))


def test_a_buildings_name_leads_tensorboard_to_no_other_folder(tmp_path):
    pytest.importorskip("tensorboard")
    record = Record("", {"building": "a/b", "method": "m", "split": "scan", "seed": 0}, {"micro_f": 1.0})
    write_tensorboard(Results([record]), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["job0,building=a_b,method=m,seed=0"]


def test_a_later_sweep_removes_earlier_tensorboard_runs_and_nothing_else(tmp_path):
    pytest.importorskip("tensorboard")
    (tmp_path / "job1").mkdir()
    (tmp_path / "job1/notes.txt").touch()
    for method in ("first", "second"):
        record = Record("", {"building": "a", "method": method, "split": "scan", "seed": 0}, {"micro_f": 1.0})
        write_tensorboard(Results([record]), tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "job0,building=a,method=second,seed=0",
        "job1",
    ]


@pytest.mark.slow
def test_a_part_that_cannot_be_saved_is_still_swept(sweep):
    assert (
        len(sweep(*SMALL, "method=paper", "+embedder._target_=own_parts.HiddenSvd", "protocol.labels=2,4"))
        == 2
    )


@pytest.mark.slow
def test_a_checkpoint_is_scored_without_the_scans_that_it_holds(sweep, building):
    scans = building.scans
    scans.to_frame().to_csv("scans.csv", index=False)
    model = Grafics("paper", embedder=own_parts.Svd()).fit(scans[::2])
    model.forget(macs=model.scans_.macs[:2]).save("model")
    arguments = ("checkpoint=model", "data=files", "data.path=scans.csv")
    with pytest.raises(InputError, match="needs own_parts.Svd"):
        sweep(*arguments)
    with pytest.warns(InputWarning, match=r"model holds \d+ of the test scans"):
        row = sweep(*arguments, "trusted=[own_parts.Svd]").iloc[0]
    test_ids = set(Protocol().draw(building, 0).test_ids)
    unseen = test_ids - set(model.scans_.ids)
    assert set(pd.read_parquet("out/predictions.parquet").scan) == unseen
    assert (row.method, row.left_out) == ("checkpoint", len(test_ids - unseen))
    assert row.micro_f == pytest.approx(model.score(scans[np.isin(scans.ids, list(unseen))]))
    model.fit(scans).save("model")
    with pytest.raises(InputError, match="holds all 135 test scans"):
        sweep(*arguments, "trusted=[own_parts.Svd]")


@pytest.mark.slow
def test_a_campus_is_swept_with_its_buildings(sweep, building):
    scans = building.scans
    names = np.where(np.arange(len(scans)) % 2, "east", "west")
    frame = scans.with_columns(buildings=names).to_frame()
    frame.assign(mac=frame.mac.where(frame.building == "east", "0e" + frame.mac.str[2:])).to_csv(
        "c.csv", index=False
    )
    row = sweep(*QUICK, "weight=sharp", "data=files", "data.path=c.csv", "protocol.buildings=true").iloc[0]
    assert row.micro_f > 0.8 and set(pd.read_parquet("out/history.parquet").part) == {"east", "west"}


@pytest.mark.slow
def test_keys_that_nothing_reads_are_warned_of(sweep, recwarn):
    added = ("+tag=a", "+report.colour=red", "+size=150", "data.num_scans=${size}", "+classifier.C=1")
    sweep(*SMALL, "method=paper", "+device=cpu", "trainer=autograd", "embedder.samples_per_node=1")
    assert sweep("method=nearest", *added).tag.item() == "a"
    warned = {
        str(each.message).split()[2].rstrip(",") for each in recwarn if "nothing reads" in str(each.message)
    }
    assert warned == {"tag", "report.colour", "classifier"}


@pytest.mark.slow
def test_results_reach_trackers_and_a_callbacks_error_is_shown(sweep, capsys):
    from grafics_pyg.cli import main

    events = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    callbacks = [f"+hydra.callbacks.{name}._target_=own_parts.{name}" for name in ("Collecting", "Failing")]
    assert (
        main(["experiment", *SMALL, *QUICK, *callbacks, "report.tensorboard=true", "hydra.run.dir=out"]) == 0
    )
    assert "Failing.on_job_end raised KeyError: 'no such project'" in capsys.readouterr().err
    record = own_parts.Collecting.records[-1]
    run = events.EventAccumulator("out/tensorboard/job0,building=simulated,method=paper,seed=0").Reload()
    assert [event.value for event in run.Scalars("loss")] == pytest.approx(record.history["loss"])
    assert run.Scalars("micro_f")[0].value == pytest.approx(pd.read_csv("out/results.csv").micro_f.item())


def test_the_dataset_has_the_split_of_a_sweep(building, tmp_path):
    building.scans.to_frame().to_csv(tmp_path / "mall.csv", index=False)
    dataset = FloorDataset(tmp_path, "mall.csv", seed=2, split="trace", labels=3)
    trial, records = Protocol("trace", 3).draw(building, 2), dataset[0]["record"]
    assert list(dataset.scans) == list(Scans.concat([trial.train, trial.test]))
    assert list(dataset.classes[records.y[records.test_mask]]) == list(trial.test_floors)
    assert records.y[records.train_mask].bincount().tolist() == [3, 3, 3]
    assert (records.train_mask.int() + records.unlabelled_mask + records.test_mask == 1).all()
    assert (len(dataset), dataset.num_classes, len(list(tmp_path.iterdir()))) == (1, 3, 1)
    with pytest.raises(InputError, match="the protocol has no key 'lables'"):
        FloorDataset(tmp_path, "site1", lables=4)
    with pytest.raises(InputError, match="neither a file .* nor a public set"):
        FloorDataset(tmp_path, "uji9")


def test_the_datasets_validation_scans_are_those_of_tuning(building, tmp_path):
    building.scans.to_frame().to_csv(tmp_path / "mall.csv", index=False)
    dataset = FloorDataset(tmp_path, "mall.csv", split="trace", validation=True)
    plain, tuning = (Protocol("trace", validation=flag).draw(building, 0) for flag in (False, True))
    records = dataset[0]["record"]
    masks = [records.train_mask | records.unlabelled_mask, records.val_mask, records.test_mask]
    for mask, scans in zip(masks, [tuning.train, tuning.test, plain.test], strict=True):
        assert list(dataset.scans[mask.numpy()]) == list(scans)
    assert list(dataset.classes[records.y[records.val_mask]]) == list(tuning.test_floors)
    assert not FloorDataset(tmp_path, "mall.csv")[0]["record"].val_mask.any()


@pytest.mark.slow
def test_the_dataset_reads_a_public_building(data_root):
    data = FloorDataset(data_root, "uji0")[0]
    assert (data["record"].num_nodes, data["mac"].num_nodes, data.num_edges) == (5248, 200, 2 * 83_100)


def test_holms_correction_on_a_worked_example():
    assert holm(pd.Series([0.01, 0.04, 0.03, 0.005])).tolist() == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_a_users_file_may_write_a_target_over_a_part(tmp_path):
    (tmp_path / "method").mkdir()
    part = "embedder: {_target_: own_parts.Mean, width: 4, embedding_dim: 32}"
    (tmp_path / "method/mine.yaml").write_text(f"# @package _global_\ndefaults: [default, _self_]\n{part}\n")
    embedder = compose_arguments(["method=mine"], str(tmp_path))["embedder"]
    assert embedder == {"_target_": "own_parts.Mean", "width": 4, "embedding_dim": 32}
