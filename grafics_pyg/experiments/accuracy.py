"""The default measure of an experiment: how accurately a method predicts the floors of the test scans."""

import sys
from contextlib import nullcontext
from time import perf_counter
from typing import Any

import numpy as np

from grafics_pyg import metrics
from grafics_pyg.errors import InputError
from grafics_pyg.experiments.checkpoints import Checkpoints
from grafics_pyg.experiments.methods.base import Guesses, Method
from grafics_pyg.experiments.protocol import Trial
from grafics_pyg.floors import encode, floor_names

PREDICTIONS = "predictions"
_CONFIDENT = 0.9


def accuracy(trial: Trial, method: Method, checkpoints: Checkpoints) -> dict[str, Any]:
    """Fit a method, predict the test scans, and return the scores, the answers and any loss curve.

    A scan without an answer is wrong. Calibration is over the answered scans, and the other figures over all.
    """
    start = perf_counter()
    method.fit(trial.train, trial.seed, checkpoints)
    seconds = perf_counter() - start + checkpoints.seconds_saved
    # A method that has not imported this has learnt on no graph, and the import takes seconds.
    graph = sys.modules.get("grafics_pyg.graph")
    with graph.trained_on(trial.train) if graph else nullcontext():
        guesses, confidence = _predict(method, trial)
    floors = np.asarray(guesses, dtype=object)
    confidence = None if confidence is None else np.asarray(confidence)
    if getattr(method, "levels", None) is not None:
        floors = with_matched_floors(floors, trial)
    scores = metrics.score(trial.test_floors, floors)
    answered = floors.astype(bool)
    calibration = overconfidence = confidently_wrong = np.nan
    if confidence is not None and answered.any():
        right = floors == trial.test_floors
        calibration = metrics.calibration_error(confidence[answered], right[answered])
        overconfidence = float(np.mean(confidence * answered - right))
        confidently_wrong = float(np.mean(answered & ~right & (confidence > _CONFIDENT)))
    return {
        "micro_f": scores.micro_f,
        "macro_f": scores.macro_f,
        "calibration_error": calibration,
        "overconfidence": overconfidence,
        "confidently_wrong": confidently_wrong,
        "refused": float(np.mean(~answered)),
        "fit_seconds": round(seconds, 3),
        **{f"history.{name}": curve for name, curve in getattr(method, "history_", {}).items()},
        PREDICTIONS: {
            "scan": trial.test_ids.tolist(),
            "truth": trial.test_floors.tolist(),
            "floor": floor_names(floors, known=trial.test_floors).tolist(),
            "confidence": [None] * len(floors) if confidence is None else confidence.astype(float).tolist(),
        },
    }


def _predict(method: Method, trial: Trial) -> Guesses:
    """Answer the test scans, in their order, in the way that `trial.answer` names."""
    if trial.answer == "scan":
        return method.predict(trial.test)
    predict = method.predict_tracked if trial.answer == "tracked" else method.predict_walk
    floors, confidence = np.full(len(trial.test), None), np.full(len(trial.test), np.nan)
    for rows, walk in zip(trial.test_walks, trial.walks(), strict=True):
        guesses = Guesses(*predict(walk))
        if len(guesses.floors) != len(rows):
            raise InputError(
                f"{type(method).__name__}.{predict.__name__} gave {len(guesses.floors)} floors "
                f"for a walk of {len(rows)} scans"
            )
        floors[rows] = guesses.floors
        confidence[rows] = np.nan if guesses.confidence is None else guesses.confidence
    return Guesses(floors, None if np.isnan(confidence).any() else confidence)


def with_matched_floors(answers: np.ndarray, trial: Trial) -> np.ndarray:
    """Rename each provisional floor among the `answers` to one true floor that no answer names, the best fit."""
    from scipy.optimize import linear_sum_assignment

    real = {*trial.train_floors, *trial.test_floors}
    found = [floor for floor in encode(answers)[0] if floor not in real]
    free = [floor for floor in encode(trial.test_floors)[0] if floor not in set(answers)]
    overlap = np.array(
        [[np.sum((answers == one) & (trial.test_floors == true)) for true in free] for one in found]
    )
    pairs = zip(*linear_sum_assignment(overlap.reshape(len(found), len(free)), maximize=True), strict=True)
    matched = {found[row]: free[column] for row, column in pairs}
    return np.array([matched.get(floor, floor) for floor in answers], dtype=object)
