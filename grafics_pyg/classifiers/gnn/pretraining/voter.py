"""A torch version of `gnn.voting`, so that its weights can be trained."""

from typing import NamedTuple

import torch
from torch import Tensor

from grafics_pyg.classifiers.gnn.voting import HIDDEN, MIN_VOTE, SHAPES, SHARPNESS


class VoterBatch(NamedTuple):
    """A batch of one building's new scans: their features, their voters' probabilities, and a voter mask."""

    scan_features: Tensor
    voter_features: Tensor
    floor_features: Tensor
    beliefs: Tensor
    present: Tensor


class Voter(torch.nn.Module):
    """A module that predicts a new scan's floor from the stored scans most like it, as `voting.vote` does."""

    def __init__(self) -> None:
        super().__init__()
        self.weights = torch.nn.ParameterDict({name: torch.empty(shape) for name, shape in SHAPES.items()})
        self.reset_parameters()

    def reset_parameters(self) -> None:
        for name, weight in self.weights.items():
            torch.nn.init.normal_(weight, std=0.02 if name in ("attention", "score") else 0.25)
        torch.nn.init.ones_(self.weights["score"][-1:])

    def forward(self, batch: VoterBatch) -> Tensor:
        """Return log-probabilities of shape `[num_scans, num_floors + 1]`."""
        weights, beliefs = self.weights, batch.beliefs
        context = (batch.scan_features @ weights["scan"][:-1] + weights["scan"][-1])[:, None]
        hidden = (context[..., :HIDDEN] + batch.voter_features @ weights["pair"]).relu()
        trust = batch.voter_features[..., :1] * torch.tensor(SHARPNESS) + hidden @ weights["attention"].T
        trust = trust.masked_fill(~batch.present[..., None], -torch.inf).softmax(dim=1)

        sharp, soft = (trust.mT @ beliefs).unbind(dim=1)
        votes = [
            sharp,
            soft,
            (sharp + MIN_VOTE).log() / 3,
            (soft + MIN_VOTE).log() / 3,
            (1 + MIN_VOTE - sharp.clamp(max=1)).log() / 3,
            (trust[..., :1] * beliefs.square()).sum(dim=1),
            (beliefs * batch.present[..., None]).amax(dim=1),
            torch.eye(beliefs.shape[2])[-1].expand_as(sharp),
        ]
        features = torch.cat([torch.stack(votes, dim=2), batch.floor_features], dim=2)
        hidden = (context[..., HIDDEN:] + features @ weights["floor"]).relu()
        direct = weights["score"][-1] * (sharp + MIN_VOTE).log()
        return (direct + hidden @ weights["score"][:-1]).log_softmax(dim=1)
