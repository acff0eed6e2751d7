"""`learnt.voting` in torch, so that it can be trained."""

from typing import NamedTuple

import torch
from torch import Tensor

from grafics_pyg.classifiers.gnn.voting import HIDDEN, LEAST_VOTE, SHAPES, SHARPNESS


class VoterBatch(NamedTuple):
    """New scans of one building: their `evidence`, what their voters believe, and which voters exist."""

    of_scan: Tensor
    of_pairs: Tensor
    of_floors: Tensor
    beliefs: Tensor
    present: Tensor


class Voter(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.weights = torch.nn.ParameterDict({name: torch.empty(shape) for name, shape in SHAPES.items()})
        self.reset_parameters()

    def reset_parameters(self) -> None:
        for name, weight in self.weights.items():
            torch.nn.init.normal_(weight, std=0.02 if name in ("attention", "score") else 0.25)
        torch.nn.init.ones_(self.weights["score"][-1:])

    def forward(self, ballots: VoterBatch) -> Tensor:
        """Log-probabilities of shape `[num_scans, num_floors + 1]`."""
        weights, beliefs = self.weights, ballots.beliefs
        context = (ballots.of_scan @ weights["scan"][:-1] + weights["scan"][-1])[:, None]
        hidden = (context[..., :HIDDEN] + ballots.of_pairs @ weights["pair"]).relu()
        trust = ballots.of_pairs[..., :1] * torch.tensor(SHARPNESS) + hidden @ weights["attention"].T
        trust = trust.masked_fill(~ballots.present[..., None], -torch.inf).softmax(dim=1)

        sharp, soft = (trust.mT @ beliefs).unbind(dim=1)
        votes = [
            sharp,
            soft,
            (sharp + LEAST_VOTE).log() / 3,
            (soft + LEAST_VOTE).log() / 3,
            (1 + LEAST_VOTE - sharp.clamp(max=1)).log() / 3,
            (trust[..., :1] * beliefs.square()).sum(dim=1),
            (beliefs * ballots.present[..., None]).amax(dim=1),
            torch.eye(beliefs.shape[2])[-1].expand_as(sharp),
        ]
        features = torch.cat([torch.stack(votes, dim=2), ballots.of_floors], dim=2)
        hidden = (context[..., HIDDEN:] + features @ weights["floor"]).relu()
        direct = weights["score"][-1] * (sharp + LEAST_VOTE).log()
        return (direct + hidden @ weights["score"][:-1]).log_softmax(dim=1)
