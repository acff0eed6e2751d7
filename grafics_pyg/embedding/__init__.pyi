from .eline import ELINE as ELINE
from .embedder import Embedder as Embedder
from .online import Embedding as Embedding
from .samplers import EdgeSampler as EdgeSampler
from .samplers import NegativeSampling as NegativeSampling
from .trainers import AutogradTrainer as AutogradTrainer
from .trainers import FusedTrainer as FusedTrainer
from .trainers import Trainer as Trainer
