"""How the default classifier answers or refuses a new scan, given the stored scans' floors. It needs no torch."""

from grafics_pyg.predictor.predictor import Predictor as Predictor
