"""The default measure of an experiment: how accurately a method predicts the floors of the test scans."""

from time import perf_counter
from typing import Any

import numpy as np

from grafics_pyg import metrics
from grafics_pyg.experiments.checkpoints import Checkpoints
from grafics_pyg.experiments.methods.base import Method
from grafics_pyg.experiments.protocol import Trial


def accuracy(trial: Trial, method: Method, checkpoints: Checkpoints) -> dict[str, Any]:
    """Fit a method, predict the test scans, and return the scores.

    A scan without an answer is wrong. Calibration is over the answered scans, and `overconfidence` over all.
    """
    start = perf_counter()
    method.fit(trial.train, trial.seed, checkpoints)
    seconds = perf_counter() - start + checkpoints.seconds_saved
    guesses, confidence = method.predict(trial.test)
    floors = np.asarray(guesses, dtype=object)
    scores = metrics.score(trial.test_floors, floors)
    answered = floors.astype(bool)
    calibration = overconfidence = np.nan
    if confidence is not None and answered.any():
        right = floors == trial.test_floors
        calibration = metrics.calibration_error(np.asarray(confidence)[answered], right[answered])
        overconfidence = float(np.mean(confidence * answered - right))
    return {
        "micro_f": scores.micro_f,
        "macro_f": scores.macro_f,
        "calibration_error": calibration,
        "overconfidence": overconfidence,
        "refused": float(np.mean(~answered)),
        "fit_seconds": round(seconds, 3),
    }
