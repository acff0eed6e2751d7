import json
import sys
from pathlib import Path

import numpy as np
import own_parts as own
import pytest
import torch
from sklearn.linear_model import LogisticRegression

from grafics_pyg import Grafics, InputError, InputWarning, checkpoint_file
from grafics_pyg.building import checkpoint
from grafics_pyg.cli import main
from grafics_pyg.settings.description import build, describe, without_scikit_learn_defaults

NAMES = ["own_parts.Centroids", "own_parts.Svd"]
RELEASED = Path(__file__).parents[1] / "released/checkpoints"


@pytest.fixture
def path(tiny, tmp_path):
    Grafics("paper", embedder=own.Svd(), classifier=own.Centroids()).fit(tiny[0]).save(tmp_path / "model")
    return tmp_path / "model"


@pytest.fixture
def marker(tmp_path, monkeypatch):
    """A file that appears if the module `unlisted` is imported."""
    (tmp_path / "unlisted.py").write_text(
        f"open({str(tmp_path / 'imported')!r}, 'w').close()\nclass Part: ..."
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "unlisted", raising=False)
    return tmp_path / "imported"


def change_settings(path, **parts):
    settings, arrays = checkpoint.read(path)
    checkpoint_file.write(checkpoint_file.Contents(settings | parts, arrays), path)


def test_loading_says_what_to_trust(path, tiny):
    for trusted in ((), NAMES[:1], ["own_parts"]):
        with pytest.raises(InputError, match="--trust own_parts.Centroids --trust own_parts.Svd") as error:
            Grafics.load(path, trusted=trusted)
        assert "damaged" not in str(error.value)
    assert Grafics.load(path, trusted=[NAMES[0], own.Svd]).score(tiny[1]) > 0.9


UNLISTED = {"_target_": "unlisted.Part"}


@pytest.mark.parametrize(
    "parts",
    [
        {"classifier": UNLISTED},
        {"classifier": {"_target_": NAMES[0], "inner": {"_tuple_": [{"deep": [UNLISTED]}]}}},
        {"classifier": {"_target_": NAMES[0], "inner": UNLISTED | {"_partial_": True}}},
        {"classifier": {"_target_": NAMES[0] + ".__init__"}},
        {"classifier": {"_dict_": list(UNLISTED.items())}},
        {"classifier": {"_target_": "builtins.dict", "_args_": [list(UNLISTED.items())]}},
        {"trainer": {"kind": "FusedTrainer", "lr": UNLISTED}},
    ],
)
def test_a_trusted_name_leads_to_no_other(path, marker, parts):
    change_settings(path, **parts)
    with pytest.raises(InputError):
        Grafics.load(path, trusted=[*NAMES, "builtins.dict"])
    assert not marker.exists()


@pytest.mark.parametrize(
    ("parts", "trusted", "message"),
    [
        ({}, [1], "trusted must list names"),
        ({"classifier": {"_target_": "a; echo b"}}, NAMES, "one of its parts has no valid name"),
        ({"classifier": {"_target_": NAMES[1]}}, NAMES, "classifier must be a name"),
    ],
)
def test_a_name_that_cannot_be_right_is_refused(path, parts, trusted, message):
    change_settings(path, **parts)
    with pytest.raises(InputError, match=message):
        Grafics.load(path, trusted=trusted)


def test_a_trusted_object_is_used_in_place_of_what_its_name_would_import(path, monkeypatch):
    built = []
    monkeypatch.setattr("pkgutil.resolve_name", built.append)
    Grafics.load(path, trusted=[own.Centroids, own.Svd])
    assert not built


def test_a_users_dict_is_described_as_data_whatever_its_keys():
    assert build(describe({"_target_": "own_parts.Svd"})) == {"_target_": "own_parts.Svd"}


def test_a_trusted_function_is_not_called_to_make_a_part(path, tmp_path):
    inner = {"_target_": "os.makedirs", "name": str(tmp_path / "made")}
    change_settings(path, classifier={"_target_": NAMES[0], "inner": inner})
    Grafics.load(path, trusted=[*NAMES, "os.makedirs"])
    assert not (tmp_path / "made").exists()


def test_a_class_may_be_trusted_under_any_of_its_names(tiny, tmp_path):
    model = Grafics("paper", embedder={"samples_per_node": 50}, classifier=LogisticRegression()).fit(tiny[0])
    model.save(tmp_path / "model")
    for name in (
        "sklearn.linear_model.LogisticRegression",
        f"{LogisticRegression.__module__}.LogisticRegression",
    ):
        assert Grafics.load(tmp_path / "model", trusted=name).predict_each(tiny[1]) == model.predict_each(
            tiny[1]
        )


class Sparse(own.Svd):
    def setup(self, data):
        self.register_buffer("links", torch.eye(2).to_sparse())


def endless():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"embedder": Sparse()}, "only dense tensors, and Sparse.links is not"),
        (
            {"embedder": own.Svd(), "classifier": own.Centroids(inner=endless())},
            "cannot hold this classifier",
        ),
        ({"embedder": own.HiddenSvd()}, "embedder of this model cannot be saved.*basis"),
        ({"embedder": own.Svd(), "classifier": own.Unseeded()}, "gives other answers"),
        ({"embedder": own.Svd(), "classifier": own.Centroids(inner={1})}, "this classifier.*type set"),
    ],
)
def test_what_would_not_load_is_not_saved(tiny, tmp_path, parts, message):
    with pytest.raises(InputError, match=message):
        Grafics("paper", **parts).fit(tiny[0]).save(tmp_path / "model")
    assert not list(tmp_path.iterdir())


def test_an_estimator_loads_after_scikit_learn_drops_arguments_that_were_not_set(tiny, tmp_path, monkeypatch):
    model = Grafics(classifier=LogisticRegression(C=10)).fit(tiny[0])
    model.save(tmp_path / "model.grafics")
    construct = LogisticRegression.__init__
    monkeypatch.setattr(LogisticRegression, "__init__", lambda self, C=1.0: construct(self, C=C))
    loaded = Grafics.load(tmp_path / "model.grafics", trusted=[LogisticRegression])
    np.testing.assert_array_equal(loaded.predict_proba(tiny[1]), model.predict_proba(tiny[1]))


class OwnRegression(LogisticRegression):
    pass


def test_only_scikit_learns_own_defaults_are_left_out_at_any_depth():
    described = without_scikit_learn_defaults(describe([LogisticRegression(C=10), OwnRegression()]))
    assert described == [
        {"_target_": "sklearn.linear_model.LogisticRegression", "C": 10},
        describe(OwnRegression()),
    ]


def test_a_classifier_with_a_state_dict_is_not_fitted_anew(tiny, tmp_path):
    model = Grafics("paper", embedder=own.Svd(), classifier=own.Remembering()).fit(tiny[0])
    model.save(tmp_path / "model")
    loaded = Grafics.load(tmp_path / "model", trusted=[own.Svd, own.Remembering])
    assert loaded.predict_each(tiny[1]) == model.predict_each(tiny[1])


def test_tensors_that_changed_code_has_no_place_for_are_named(path, monkeypatch):
    monkeypatch.setattr(
        own.Svd, "setup", lambda self, _: self.add_module("new", torch.nn.Linear(1, 1)), False
    )
    with pytest.raises(InputError, match="saved tensors do not fit Svd.*new.weight") as error:
        Grafics.load(path, trusted=NAMES)
    assert "damaged" not in str(error.value)


def test_changed_code_is_warned_of(path, monkeypatch):
    monkeypatch.setattr(own.Svd, "forward", lambda self, data: -self.matrix(data) @ self.basis)
    with pytest.warns(InputWarning, match="does not answer as it did"):
        Grafics.load(path, trusted=NAMES)


@pytest.mark.slow
@pytest.mark.parametrize("out", ["campus.grafics", "campus/"])
def test_a_campus_with_own_parts_from_the_shell(campus, tmp_path, monkeypatch, capsys, out):
    monkeypatch.chdir(tmp_path)
    for name, scans in zip(("train.csv", "test.csv"), campus, strict=True):
        scans.to_frame().to_csv(name, index=False)
    Path("my conf/embedder").mkdir(parents=True)
    Path("my conf/embedder/svd.yaml").write_text("_target_: own_parts.Svd\n")
    own_parts = ["--config-dir", "my conf", "embedder=svd", "+classifier._target_=own_parts.Centroids"]
    assert main(["fit", "train.csv", "--out", out, *own_parts]) == 0
    assert main(["predict", out, "test.csv"]) == 2
    assert "--trust own_parts.Svd" in capsys.readouterr().err
    for command in (["inspect"], ["update", "test.csv"], ["forget", "--scan", campus[0].ids[0]], ["suggest"]):
        assert main([command[0], out, *command[1:], "--trust", NAMES[0], "--trust", NAMES[1]]) == 0
    model = Grafics.load(out, trusted=NAMES)
    assert len(model.scans_) == sum(map(len, campus)) - 1
    assert model.score(campus[1]) > 0.9 and model.transform(campus[1]).shape[1] == 6


def test_format_2_gets_the_papers_sampler_and_is_saved_as_format_4(tmp_path):
    old = Grafics.load(RELEASED / "paper-2.grafics")
    assert old.settings_["sampler"] == {"kind": "DegreeSampler", "power": 0.75}
    assert old.history_ == {"samples": [], "loss": []}
    old.save(tmp_path / "model")
    assert b'format_version\\": 4' in (tmp_path / "model").read_bytes()
    scans = json.loads((RELEASED / "paper-2.json").read_text())["scans"]
    assert np.array_equal(Grafics.load(tmp_path / "model").predict_proba(scans), old.predict_proba(scans))
