"""E-LINE: the module, its samplers and trainers, and the embedding of new scans."""

from typing import TYPE_CHECKING

from grafics_pyg._support.lazy import lazy_names
from grafics_pyg.embedding.embedder import Embedder, Embedding
from grafics_pyg.embedding.trainers import AutogradTrainer, FusedTrainer, Trainer

if TYPE_CHECKING:
    from grafics_pyg.embedding.eline import ELINE
    from grafics_pyg.embedding.samplers import EdgeSampler, NegativeSampling

__all__ = [
    "ELINE",
    "AutogradTrainer",
    "EdgeSampler",
    "Embedder",
    "Embedding",
    "FusedTrainer",
    "NegativeSampling",
    "Trainer",
]
__getattr__ = lazy_names(__name__, ELINE="eline", EdgeSampler="samplers", NegativeSampling="samplers")
