"""How the default classifier answers or refuses a new scan, given the stored scans' floors. It needs no torch.

A new scan's `features` compare it with the `survey`, and a pretrained `network` turns them into floors.
"""

from grafics_pyg.predictor.accuracy import estimate_accuracy
from grafics_pyg.predictor.predictor import Predictor

__all__ = ["Predictor", "estimate_accuracy"]
