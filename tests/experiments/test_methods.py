import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import normalize
from sklearn.semi_supervised import LabelSpreading

from grafics_pyg import Grafics, InputWarning, to_graph
from grafics_pyg.experiments import Checkpoints, Guesses, Method
from grafics_pyg.experiments.accuracy import accuracy
from grafics_pyg.experiments.job import build_method
from grafics_pyg.experiments.methods import graph_networks
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.sources import public_split
from grafics_pyg.readers import as_scans
from grafics_pyg.settings import CONF

METHODS = sorted(path.stem for path in (CONF / "method").glob("*.yaml"))


@pytest.fixture(scope="module")
def trial(building):
    return Protocol(labels=20).draw(building, 0)


@pytest.fixture
def fitted(composed, trial, tmp_path):
    def fit(name, *overrides, scans=trial.train, folder="checkpoints"):
        config = composed(f"method={name}", *overrides)
        if "steps" in config.method:
            config.method.steps = 60
        method = build_method(config)
        method.fit(scans, 0, Checkpoints(tmp_path / folder, type(method), scans, 0))
        return method

    return fit


def table(scans, macs, fill):
    readings = scans.to_frame().astype({"scan_id": int}).pivot(index="scan_id", columns="mac", values="rss")
    return readings.reindex(columns=macs).fillna(fill).to_numpy(float)


def yardstick_vectors(scans, macs):
    return normalize(np.nan_to_num(np.maximum(table(scans, macs, np.nan) + 100, 1) ** 3))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:kept 1 empty scan")
@pytest.mark.parametrize("name", METHODS)
def test_contract(name, fitted, trial, tmp_path):
    method = fitted(name)
    floors, confidence = method.predict(trial.test)
    assert np.mean(floors == trial.test_floors) > 0.8
    assert confidence is None or ((confidence >= 0) & (confidence <= 1 + 1e-6)).all()

    alone = [method.predict(trial.test[[i]]).floors[0] for i in range(10)]
    assert alone == list(floors[:10])
    odd = method.predict(as_scans([{}, {"a new one": -70, **trial.test[0]}])).floors
    assert list(odd) == [None, floors[0]]

    # A checkpoint that was made under other labels gives what a fresh fit gave, and is used.
    relabelled = trial.train.with_columns(floors=np.roll(trial.train.floors, 1))
    fitted(name, scans=relabelled, folder="shared")
    made = {path: path.stat().st_mtime_ns for path in tmp_path.glob("shared/*.seconds")}
    assert list(fitted(name, folder="shared").predict(trial.test).floors) == list(floors)
    assert made == {path: path.stat().st_mtime_ns for path in tmp_path.glob("shared/*.seconds")}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["default", "paper", "line2"])
def test_grafics_in_a_sweep_is_grafics(name, fitted, trial):
    direct = Grafics(name).fit(trial.train).predict_proba(trial.test)
    np.testing.assert_allclose(fitted(name).predict(trial.test).confidence, direct.max(axis=1))


class Renumbering(Method):
    def fit(self, scans, seed, checkpoints):
        to_graph(scans)

    def predict(self, scans):
        return Guesses(["F1"] * to_graph(scans)["record"].num_nodes)


def test_a_method_that_numbers_the_test_scans_macs_anew_is_warned_once(building, tmp_path):
    trial = Protocol("trace", answer="walk").draw(building, 0)
    with pytest.warns(InputWarning, match="wrong rows. Give it macs=") as caught:
        accuracy(trial, Renumbering(), Checkpoints(tmp_path, Method, trial.train, 0))
    assert len(caught) == 1


def test_nearest_is_one_nearest_neighbour(fitted, trial):
    labelled = trial.train[trial.train.labelled]
    oracle = KNeighborsClassifier(1, metric="cosine").fit(
        yardstick_vectors(labelled, labelled.macs), labelled.floors
    )
    expected = oracle.predict(yardstick_vectors(trial.test, labelled.macs))
    assert list(fitted("nearest").predict(trial.test).floors) == list(expected)


def test_spreading_is_scikit_learns(fitted, trial):
    codes = [-1 if floor is None else int(floor[1]) for floor in trial.train.floors]
    oracle = LabelSpreading(kernel="knn", n_neighbors=40, alpha=0.99, max_iter=1000)
    oracle.fit(yardstick_vectors(trial.train, trial.train.macs), codes)
    floors, confidence = fitted("spreading").predict(trial.train)
    assert list(floors) == [f"F{code}" for code in oracle.transduction_]
    np.testing.assert_allclose(confidence, oracle.label_distributions_.max(axis=1), atol=1e-3)


@pytest.mark.slow
def test_appnp_is_trained_as_by_autograd_through_pygs_layer(fitted, trial, monkeypatch):
    quick = fitted("appnp", "method.num_layers=3").predict(trial.test).confidence
    monkeypatch.setattr(graph_networks._SymmetricMap, "apply", lambda values, layer: layer(values))
    np.testing.assert_allclose(
        fitted("appnp", "method.num_layers=3").predict(trial.test).confidence, quick, atol=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["appnp", "correct_and_smooth"])
def test_a_graph_network_is_sure_of_the_only_floor_of_a_few_scans(name, fitted, trial):
    scans = trial.train[:5].with_columns(floors=["F1", None, None, None, None])
    floors, confidence = fitted(name, scans=scans).predict(scans)
    assert list(floors) == ["F1"] * 5 and confidence.tolist() == [1] * 5


def test_mds_is_classical_scaling_of_one_minus_cosine(fitted, trial):
    rows = table(trial.train, trial.train.macs, -120)
    centring = np.eye(len(rows)) - 1 / len(rows)
    values, vectors = np.linalg.eigh(-0.5 * centring @ cdist(rows, rows, "cosine") ** 2 @ centring)
    expected = pdist(vectors[:, -8:] * np.sqrt(values[-8:]))
    np.testing.assert_allclose(pdist(fitted("mds").embedding_), expected, atol=1e-3 * expected.max())


def test_the_matrix_is_filled_with_minus_120(fitted, trial):
    np.testing.assert_array_equal(fitted("matrix").embedding_, table(trial.train, trial.train.macs, -120))


@pytest.mark.slow
def test_the_networks_reach_their_published_hit_rates(composed, data_root, monkeypatch, tmp_path):
    monkeypatch.setenv("GRAFICS_DATA", str(data_root))
    trial = Protocol(labels="all").draw(public_split("uji"), 0)
    for name in ("sae", "scalable_dnn"):
        method = build_method(composed(f"method={name}"))
        assert accuracy(trial, method, Checkpoints(tmp_path, type(method), trial.train, 0))["micro_f"] > 0.9
