"""The evaluation behind `grafics experiment`. A method or a tracker of your own needs only these names."""

from grafics_pyg.experiments.checkpoints import Checkpoints
from grafics_pyg.experiments.methods.base import Guesses, Method
from grafics_pyg.experiments.notebook import run
from grafics_pyg.experiments.sweep import Record, ResultCallback

__all__ = ["Checkpoints", "Guesses", "Method", "Record", "ResultCallback", "run"]
