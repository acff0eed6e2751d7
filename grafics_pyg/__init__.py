"""Which floor is this phone on? GRAFICS on PyTorch Geometric."""

from typing import TYPE_CHECKING

from grafics_pyg._support import forks as _forks
from grafics_pyg._support.lazy import lazy_names
from grafics_pyg._support.moved import keep_old_paths
from grafics_pyg.errors import InputError, InputWarning

if TYPE_CHECKING:
    from grafics_pyg.graph import to_graph
    from grafics_pyg.model import Grafics
    from grafics_pyg.prediction import Prediction
    from grafics_pyg.readers import read_scans
    from grafics_pyg.scans import Scans
    from grafics_pyg.scikit_learn import GraficsClassifier

__all__ = [
    "Grafics",
    "GraficsClassifier",
    "InputError",
    "InputWarning",
    "Prediction",
    "Scans",
    "read_scans",
    "to_graph",
]
__getattr__ = lazy_names(
    __name__,
    Grafics="model",
    GraficsClassifier="scikit_learn",
    Prediction="prediction",
    Scans="scans",
    read_scans="readers",
    to_graph="graph",
)

keep_old_paths()
_forks.around_forks(after_in_child=_forks.use_one_openmp_thread)
