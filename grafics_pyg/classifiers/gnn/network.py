"""The graph network `FloorNet`, which predicts the regions' floors from a few labels."""

import torch
from torch import Tensor
from torch_geometric.data import Data

from grafics_pyg.classifiers.gnn.conv import FloorConv
from grafics_pyg.classifiers.gnn.encoder import RegionEncoder, RegionEncoding, mlp
from grafics_pyg.classifiers.gnn.label_features import LABEL_FEATURES, label_features

_ENCODER_CHANNELS = 24
_CHANNELS = 16
_ROUNDS = 9


class FloorNet(torch.nn.Module):
    """A graph network that keeps a state for each region and floor, and refines it by message passing.

    All floors share the weights, so it takes any number of them, and reordering them only reorders the answer.
    One further floor stands for all that have no label.
    """

    def __init__(self) -> None:
        super().__init__()
        self.encoder = RegionEncoder(_ENCODER_CHANNELS)
        self.first = mlp(LABEL_FEATURES, 2 * _CHANNELS, _CHANNELS)
        self.node = torch.nn.Linear(_ENCODER_CHANNELS, _CHANNELS)
        self.rounds = torch.nn.ModuleList(FloorConv(_CHANNELS) for _ in range(_ROUNDS))
        self.norm = torch.nn.LayerNorm(_CHANNELS)
        self.score = torch.nn.Linear(_CHANNELS, 1)

    def forward(self, data: Data, labels: Tensor) -> Tensor:
        """Return probabilities `[num_regions, num_floors + 1]` for a `region_graph` and a `label_tensor`."""
        return self.history(self.encoder(data), labels[None], data.sizes)[-1, 0].exp()

    def history(self, encoding: RegionEncoding, draws: Tensor, sizes: Tensor) -> Tensor:
        """Return every round's log-probabilities: `[rounds + 1, num_draws, num_regions, num_floors + 1]`."""
        features = torch.stack([label_features(encoding, labels, sizes) for labels in draws], dim=1)
        counts = draws[..., 0].transpose(0, 1)
        label_share = counts / (counts.sum(dim=0) + 1e-6)
        state = self.first(features) + self.node(encoding.x)[:, None, None]
        history = [self._log_proba(state)]
        for update in self.rounds:
            state = update(state, history[-1].exp(), encoding, label_share)
            history.append(self._log_proba(state))
        return torch.stack(history).transpose(1, 2)

    def _log_proba(self, state: Tensor) -> Tensor:
        return (3 * self.score(self.norm(state))[..., 0]).log_softmax(dim=-1)
