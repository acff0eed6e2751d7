"""The contract test that every part must pass, for use on parts of your own."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np

from grafics_pyg.datasets import simulate
from grafics_pyg.errors import InputError, InputWarning
from grafics_pyg.model import Grafics, settings_of
from grafics_pyg.scans import Scans
from grafics_pyg.settings import PARTS
from grafics_pyg.settings.description import targets_in

__all__ = ["check_part"]

_STORED, _NEW, _FLOORS = 150, 45, 3
_LABELS_A_FLOOR = 10
_LEAST_ACCURACY = 0.6
# A quick method around the part, whose classifier uses the embeddings of new scans.
_OTHER_PARTS = {"weight": "sharp", "embedder": {"samples_per_node": 300}}


def check_part(role: str, part: Any, *, saving: bool = True) -> None:
    """Check that a part keeps the promises of a model, on a small simulated building whose floors are far apart.

    The model must find the floors, repeat itself under one seed, answer a scan alike alone and in a batch, cope
    with odd scans and few labels, and update, forget, save and load.

    Args:
        role: `"weight"`, `"embedder"`, `"trainer"`, `"sampler"` or `"classifier"`.
        part: Anything that `Grafics` takes in that role.
        saving: False skips saving and loading.

    Raises:
        AssertionError: If the part breaks a promise, which the message names.
        InputError: If there is no such role.
    """
    if role not in PARTS:
        raise InputError(f"role must be one of {', '.join(PARTS)}, not {role!r}")
    train, test = _building()
    arguments: dict[str, Any] = _OTHER_PARTS | {role: part}
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        with _promise("fit, and find floors that are far apart"):
            model = Grafics("paper", **arguments).fit(train)
            _require_accuracy(model, test)
        with _promise("give the same model for the same seed"):
            _require_same(Grafics("paper", **arguments).fit(train), model, test)
        with _promise("answer a scan alike alone and in a batch"):
            for method in (model.predict_proba, model.transform):
                _require_close(np.vstack([method(test[[k]]) for k in range(5)]), method(test)[:5])
        with _promise("cope with empty scans and new MACs"):
            floors = model.predict([{}, {"new": -50}, test[0] | {"new": -90}])
            _require(floors[0] is None and floors[1] is None and floors[2] is not None, f"it gave {floors}")
        with _promise("suggest unlabelled scans"):
            model.suggest(3)
            model.doubtful_labels()
        with _promise("cope with no label, and with the labels of one floor"):
            for floors in (np.full(len(train), None), np.where(train.floors == "F1", "F1", np.array(None))):
                copy(model).relabel(floors).predict(test)
        with _promise("update and forget, and leave the earlier model as it was"):
            before = model.predict_proba(test)
            changed = copy(model).update(test[:20].with_columns(floors=None))
            changed.forget(ids=train.ids[~train.labelled][:3], macs=train.macs[:1])
            _require_accuracy(changed, test[20:])
            _require_close(model.predict_proba(test), before)
        if saving:
            with _promise("save and load"), tempfile.TemporaryDirectory() as folder:
                changed.save(Path(folder, "model"))
                loaded = Grafics.load(Path(folder, "model"), trusted=targets_in(settings_of(model).to_dict()))
                _require_same(loaded, changed, test)


def _building() -> tuple[Scans, Scans]:
    scans = simulate(_STORED + _NEW, _FLOORS, floor_loss=35)
    scans = scans[np.random.default_rng(0).permutation(len(scans))]
    train = scans[:_STORED]
    floors = np.full(_STORED, None)
    for floor in set(train.floors):
        floors[np.flatnonzero(train.floors == floor)[:_LABELS_A_FLOOR]] = floor
    return train.with_columns(floors=floors), scans[_STORED:]


@contextmanager
def _promise(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise AssertionError(f"the part must {what}: {error}") from error


def _require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise AssertionError(otherwise)


def _require_accuracy(model: Grafics, test: Scans) -> None:
    accuracy = model.score(test)
    _require(accuracy >= _LEAST_ACCURACY, f"only {accuracy:.0%} of the new scans got the right one of three")


def _require_close(one: np.ndarray, other: np.ndarray) -> None:
    _require(np.allclose(one, other, rtol=1e-3, atol=1e-4), f"they differ by {np.abs(one - other).max():.2g}")


def _require_same(one: Grafics, other: Grafics, test: Scans) -> None:
    _require_close(one.embedding_, other.embedding_)
    _require_close(one.predict_proba(test), other.predict_proba(test))
