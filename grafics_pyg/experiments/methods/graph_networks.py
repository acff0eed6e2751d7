"""Two standard networks for few labels, from PyG's own layers, on the graph of each scan's nearest neighbours.

A scan's features are the leading singular directions of the vectors in `neighbours.py`.
"""

import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from sklearn.neighbors import NearestNeighbors
from sklearn.utils.extmath import randomized_svd
from torch import Tensor
from torch_geometric import nn
from torch_geometric.nn.conv.gcn_conv import gcn_norm
from torch_geometric.utils import to_torch_csr_tensor, to_undirected

from grafics_pyg._support.modules import run_adam
from grafics_pyg._support.seeding import seeded
from grafics_pyg.errors import require_range
from grafics_pyg.experiments.checkpoints import Checkpoints
from grafics_pyg.experiments.methods.neighbours import Transductive
from grafics_pyg.scans import Scans

_CHANNELS = 64
_DROPOUT = 0.5
_WEIGHT_DECAY = 5e-4


@dataclass
class _PropagatedMLP(Transductive):
    """An MLP whose outputs take `num_layers` steps along the graph, each of which keeps `alpha` of the start."""

    n_neighbors: int
    num_layers: int
    alpha: float
    steps: int
    lr: float

    def __post_init__(self) -> None:
        require_range(self, n_neighbors=(1, 10**4), num_layers=(1, 10**4), alpha=(0.0, 1))
        require_range(self, steps=(1, 10**6), lr=(1e-9, 10))

    def _propagate(self, codes: np.ndarray, seed: int, checkpoints: Checkpoints) -> np.ndarray:
        with seeded(seed):
            arrays = checkpoints.arrays(self.n_neighbors, self._features_and_neighbours)
        x, nearest = torch.tensor(arrays["x"]), torch.tensor(arrays["index"])
        edge_index = torch.stack([torch.arange(len(x)).repeat_interleave(nearest.size(1)), nearest.flatten()])
        # Each scan is among its own neighbours, which gives GCN's self-loops.
        edges = gcn_norm(to_undirected(edge_index), num_nodes=len(x), add_self_loops=False)
        with seeded(seed), torch.enable_grad():
            mlp = nn.MLP([x.size(1), _CHANNELS, len(self._classes)], dropout=_DROPOUT, norm=None)
            return self._classify(mlp, x, torch.from_numpy(codes), *edges).detach().numpy()

    def _features_and_neighbours(self, scans: Scans) -> dict[str, np.ndarray]:
        left, values, _ = randomized_svd(self._stored, _CHANNELS, random_state=0)
        search = NearestNeighbors(n_neighbors=min(self.n_neighbors, len(scans)), algorithm="brute")
        index = search.fit(self._stored).kneighbors(self._stored, return_distance=False)
        return {"x": left * values, "index": index}

    @abstractmethod
    def _classify(self, mlp: nn.MLP, x: Tensor, y: Tensor, edge_index: Tensor, weight: Tensor) -> Tensor:
        """Train `mlp` on the labels `y`, of which -1 is none, and return every scan's probabilities."""


class APPNP(_PropagatedMLP):
    """APPNP (Gasteiger et al., 2019): the MLP is trained through personalised PageRank."""

    def _classify(self, mlp: nn.MLP, x: Tensor, y: Tensor, edge_index: Tensor, weight: Tensor) -> Tensor:
        layer = nn.APPNP(self.num_layers, self.alpha, normalize=False)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            adjacency = to_torch_csr_tensor(edge_index, weight, len(x))

        def loss() -> Tensor:
            logits = _SymmetricMap.apply(mlp(x), lambda values: layer(values, adjacency))
            return F.cross_entropy(logits, y, ignore_index=-1)

        run_adam(mlp, loss, self.steps, "Training", lr=self.lr, weight_decay=_WEIGHT_DECAY)
        return layer(mlp.eval()(x).detach(), adjacency).softmax(dim=1)


class _SymmetricMap(torch.autograd.Function):
    """A symmetric linear map, which is its own gradient. Autograd would transpose the sparse matrix at each layer."""

    @staticmethod
    def forward(context: Any, values: Tensor, apply: Callable[[Tensor], Tensor]) -> Tensor:
        context.map = apply
        return apply(values)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return context.map(gradient), None


class CorrectAndSmooth(_PropagatedMLP):
    """Correct and Smooth (Huang et al., 2021): the MLP is trained alone, and its errors and the labels then spread."""

    def _classify(self, mlp: nn.MLP, x: Tensor, y: Tensor, edge_index: Tensor, weight: Tensor) -> Tensor:
        mask = y >= 0

        def loss() -> Tensor:
            return F.cross_entropy(mlp(x[mask]), y[mask])

        run_adam(mlp, loss, self.steps, "Training", lr=self.lr, weight_decay=_WEIGHT_DECAY)
        post = nn.CorrectAndSmooth(self.num_layers, 1 - self.alpha, self.num_layers, 1 - self.alpha)
        proba = post.correct(mlp.eval()(x).detach().softmax(dim=1), y[mask], mask, edge_index, weight)
        # PyG scales the correction by 0 / 0 where the MLP has made no error at all.
        return F.normalize(post.smooth(proba.nan_to_num(), y[mask], mask, edge_index, weight), p=1)
