from .errors import InputError as InputError
from .errors import InputWarning as InputWarning
from .graph import to_graph as to_graph
from .model import Grafics as Grafics
from .prediction import Prediction as Prediction
from .readers import read_scans as read_scans
from .scans import Scans as Scans
from .scikit_learn import GraficsClassifier as GraficsClassifier
