import numpy as np
import pytest
import torch
import torch.nn.functional as F
from safetensors.numpy import load_file, save_file

from grafics_pyg import Grafics
from grafics_pyg._support.threads import one_torch_thread
from grafics_pyg.classifiers.gnn.network import FloorNet
from grafics_pyg.classifiers.gnn.weights_file import SHIPPED
from grafics_pyg.cli import main
from grafics_pyg.datasets import CHECKING_BUILDINGS, TRAINING_BUILDINGS
from grafics_pyg.datasets.simulation import random_site
from grafics_pyg.datasets.simulation.generator import Generator
from grafics_pyg.experiments.pretraining.augmentation import degrade, random_crop
from grafics_pyg.experiments.pretraining.buildings import DATA_SETS
from grafics_pyg.experiments.pretraining.examples import make_examples
from grafics_pyg.experiments.pretraining.labelling import draw_labels
from grafics_pyg.experiments.pretraining.questions import Questions, make_questions
from grafics_pyg.experiments.pretraining.recipe import Recipe
from grafics_pyg.experiments.pretraining.train_network import loss, train_network
from grafics_pyg.experiments.pretraining.train_predictor import log_proba, train_predictor

needs_muon = pytest.mark.skipif(not hasattr(torch.optim, "Muon"), reason="training needs torch 2.9")


def test_only_the_nine_and_simulated_buildings_are_learnt_from():
    def sources(**keys):
        return {source for pool in Recipe(**keys).buildings() for source, _ in pool}

    assert sources() == {*TRAINING_BUILDINGS, "simulated"} and sources().isdisjoint(CHECKING_BUILDINGS)
    assert sources() - sources(leave_out=["tampere"]) == {"tampere", "tut1"}


@pytest.mark.slow
def test_a_simulated_access_point_is_mostly_loudest_on_its_own_floor():
    agreeing = []
    for seed in range(6):
        scans, mac_floors = random_site(Generator(seed))
        loudest = scans.to_frame().sort_values("rss").groupby("mac").floor.last()
        agreeing += [loudest[mac] == floor for mac, floor in mac_floors.items() if mac in loudest]
    assert np.mean(agreeing) > 0.75
    assert np.array_equal(random_site(Generator(5))[0].rss, scans.rss)


@pytest.mark.parametrize("seed", range(8))
def test_degrading_keeps_each_scans_floor(building, seed):
    scans, rng = building[0], Generator(seed)
    worse = degrade(rng, random_crop(rng, scans), severity=2)
    assert worse.sizes.all() and 0 < len(worse) < len(scans)
    assert list(worse.floors) == list(scans.floors[worse.ids.astype(int)])


@pytest.mark.parametrize("seed", range(30))
def test_every_floor_gets_a_label_and_the_rest_get_none(seed):
    rng = Generator(seed)
    truth = rng.integers(4, size=300)
    labels = draw_labels(rng, truth, 3, rng.integers(300, size=(300, 12)), np.arange(300) // 20)
    assert set(labels) == {-1, 0, 1, 2} and (labels[truth == 3] == -1).all()


@needs_muon
@pytest.mark.slow
def test_training_lowers_the_loss(monkeypatch):
    monkeypatch.setattr("grafics_pyg.experiments.pretraining.train_network._WARM_UP", 1)
    example = make_examples("simulated", 2, 0)[0]
    task = example.random_task(Generator(1), 2000)
    torch.manual_seed(0)
    with one_torch_thread():
        assert loss(train_network([[example]], 40, 0), example, task) < 0.6 * loss(FloorNet(), example, task)


@needs_muon
@pytest.mark.slow
def test_the_command_writes_weights_that_a_model_can_use(building, few_labels, tmp_path):
    out, everything = tmp_path / "weights", ",".join(DATA_SETS)
    assert (
        main(
            [
                "train",
                f"out={out}",
                f"leave_out=[{everything}]",
                "simulated=3",
                "steps=4",
                "networks=1",
                "jobs=1",
            ]
        )
        == 0
    )
    scans = few_labels(building[0])
    own, shipped = (Grafics(classifier={"weights": weights}).fit(scans) for weights in (out, None))
    assert not np.allclose(own.predict_proba(building[1]), shipped.predict_proba(building[1]), atol=0.05)


@pytest.mark.slow
def test_the_predictor_learns_what_holds_in_a_building_that_it_was_not_trained_on():
    taught = [each for number in range(3) for each in make_questions("simulated", number, 0)]
    asked = Questions.concat(
        [each for number in range(3, 6) for each in make_questions("simulated", number, 0)]
    )
    with one_torch_thread():
        before, after = (
            [torch.tensor(array) for array in train_predictor([taught], steps, 0)] for steps in (1, 40)
        )
    losses = [
        F.nll_loss(log_proba(weights, asked), torch.from_numpy(asked.answer)) for weights in (before, after)
    ]
    assert losses[1] < 0.7 * losses[0]


@needs_muon
@pytest.mark.slow
def test_training_goes_on_from_the_shipped_weights_on_buildings_of_ones_own(building, tmp_path, monkeypatch):
    monkeypatch.setenv("GRAFICS_DATA", str(tmp_path))
    building[0].to_frame().to_csv(tmp_path / "a.csv", index=False)
    words = "init=shipped", "variants=2", "simulated=1", "steps=3", "jobs=1"
    assert main(["train", f"data=['{tmp_path / 'a.csv'}']", f"out={tmp_path / 'ours'}", *words]) == 0
    ours, shipped = load_file(tmp_path / "ours"), load_file(SHIPPED)
    assert ours.keys() == shipped.keys()
    for prefix in ("networks.0", "networks.1", "predictor"):
        change = max(np.abs(ours[name] - shipped[name]).max() for name in ours if name.startswith(prefix))
        assert 0 < change < 0.01


@needs_muon
def test_what_is_missing_or_unfit_is_named_before_any_work(
    building, few_labels, tmp_path, monkeypatch, capsys
):
    monkeypatch.setenv("GRAFICS_DATA", str(tmp_path))
    assert main(["train", "leave_out=[microsoft,uji,tampere]"]) == 2
    said = capsys.readouterr().err
    assert "download wifine xjtlu`" in said and "leave_out=[microsoft,uji,tampere,wifine,xjtlu]" in said
    few_labels(building[0]).to_frame().to_csv(tmp_path / "few.csv", index=False)
    assert main(["train", f"data=['{tmp_path / 'few.csv'}']"]) == 2
    assert "few.csv: training needs every scan's floor, and 488 have none" in capsys.readouterr().err


@pytest.mark.slow
def test_weights_of_an_earlier_release_get_the_shipped_predictor(building, few_labels, tmp_path):
    save_file(
        {name: array for name, array in load_file(SHIPPED).items() if "networks." in name}, tmp_path / "old"
    )
    old, shipped = (
        Grafics(classifier={"weights": path}).fit(few_labels(building[0]))
        for path in (tmp_path / "old", None)
    )
    assert old.predict_each(building[1]) == shipped.predict_each(building[1])


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("leave_out=[uji0]", "no data set 'uji0'"),
        ("out=no/w", "folder"),
        ("step=1", "step"),
        ("init=no", "init: there is no file no"),
    ],
)
@pytest.mark.slow
def test_a_mistake_gets_one_line(word, message, capsys):
    assert main(["train", word]) == 2
    said = capsys.readouterr().err
    assert message in said and said.count("\n") == 1
