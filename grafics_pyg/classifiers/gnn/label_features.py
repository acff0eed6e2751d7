"""The input features that `FloorNet` derives from the labels, before any message is passed."""

import torch
from torch import Tensor

from grafics_pyg.classifiers.gnn.encoder import RegionEncoding

LABEL_FEATURES = 23
_LABEL_NOISE = 0.03


def label_features(encoding: RegionEncoding, labels: Tensor, sizes: Tensor) -> Tensor:
    """Compute features of shape `[num_regions, num_floors + 1, LABEL_FEATURES]` from a `label_tensor`."""
    counts, beside = labels.unbind(dim=2)
    total = counts.sum(dim=1, keepdim=True)
    spots = (counts > 0).sum(dim=0).clamp(max=50).log1p() / 1.5
    num_floors = counts.shape[1] - 1
    unlabelled = (torch.arange(num_floors + 1) == num_floors).float()
    features = [
        *_field_posteriors(encoding, counts, 1 - unlabelled),
        counts / (counts + 1),
        total / (total + 1),
        counts / (total + 1e-6),
        (total / sizes[:, None]).sqrt(),
        beside / (beside + 0.2),
        beside / (beside.sum(dim=1, keepdim=True) + 0.05),
        counts.sum(dim=0).clamp(max=200).log1p() / 2,
        spots,
        spots[:-1].mean(),
        unlabelled,
        torch.tensor(1 / num_floors),
    ]
    return torch.stack([feature.expand_as(counts) for feature in features], dim=2)


def _field_posteriors(encoding: RegionEncoding, counts: Tensor, has_labels: Tensor) -> list[Tensor]:
    """Return features of each Gaussian field's posterior, given the floors' shares in the labelled regions."""
    total = counts.sum(dim=1)
    num_floors = int(has_labels.sum())
    seen = total.nonzero()[:, 0]
    shares = counts[seen] / total[seen, None]
    kernel = encoding.kernels.index_select(2, seen)
    among_seen = kernel.index_select(1, seen) + torch.diag(_LABEL_NOISE / total[seen])
    spread = torch.linalg.solve(among_seen, kernel.mT).mT
    mean = spread @ shares
    variance = 1 - (spread * kernel).sum(dim=2, keepdim=True)

    lead = mean - spread.sum(dim=2, keepdim=True) * has_labels / num_floors
    lead = lead - 0.5 * (lead * encoding.weight[:, None]).sum(dim=1, keepdim=True) / encoding.weight.sum()
    sharp = lead / (lead.square().sum(dim=2, keepdim=True) / max(num_floors, 2) + 1e-5).sqrt()
    nearness = ((kernel[1:] @ shares.sqrt()).clamp(min=0) + 1e-3).log() / 3 + 1
    return [*2 * lead, *sharp.clamp(-4, 4) / 1.5, *2 * variance - 1, *nearness, 2 * mean[-1]]
