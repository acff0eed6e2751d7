"""The order in which a model's floors are shown, and how they are named in a sentence."""

from dataclasses import replace

import numpy as np

from grafics_pyg.metrics import Scores
from grafics_pyg.model import Grafics


def floor_order(model: Grafics) -> list[str]:
    """Return `classes_` in the order of every list, legend and table that shows them."""
    return model.levels_


def in_floor_order(scores: Scores, model: Grafics) -> Scores:
    """Sort a confusion table by `floor_order`. Floors that the model lacks come last."""
    rank = {floor.casefold(): k for k, floor in enumerate(floor_order(model))}
    order = np.argsort([rank.get(floor.casefold(), len(rank)) for floor in scores.floors], kind="stable")
    confusion = scores.confusion[np.ix_(order, np.append(order, len(order)))]
    return replace(scores, floors=scores.floors[order], confusion=confusion)


def floor_in_words(floor: str) -> str:
    """Write `floor 2` for a floor that is a bare number, which would be taken for a count."""
    return f"floor {floor}" if floor.lstrip("-").isdecimal() else floor
