"""The order in which a model's floors are shown, and how they are named in a sentence."""

from dataclasses import replace

import numpy as np

from grafics_pyg.metrics import Scores
from grafics_pyg.model import Grafics


def in_floor_order(scores: Scores, model: Grafics) -> Scores:
    """Sort a confusion table by `levels_`. Floors that the model lacks come last."""
    rank = {floor.casefold(): k for k, floor in enumerate(model.levels_)}
    order = np.argsort([rank.get(floor.casefold(), len(rank)) for floor in scores.floors], kind="stable")
    confusion = scores.confusion[np.ix_(order, np.append(order, len(order)))]
    return replace(scores, floors=scores.floors[order], confusion=confusion)


def floor_in_words(floor: str) -> str:
    """Write `floor 2` for a floor that is a bare number, which would be taken for a count."""
    return f"floor {floor}" if floor.lstrip("-").isdecimal() else floor
