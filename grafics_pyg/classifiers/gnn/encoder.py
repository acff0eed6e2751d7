"""The half of the network that needs no label: which regions lie side by side, and which above one another."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.nn import Linear
from torch_geometric.data import Data
from torch_geometric.nn import MLP
from torch_geometric.utils import scatter, softmax, to_dense_adj

from grafics_pyg.classifiers.gnn.region_features import EDGE_FEATURES, LINKED, NODE_FEATURES, SOUNDS_ALIKE

NUM_FIELDS = 3
NUM_WALKS = 4
NUM_MIXINGS = 3
# How far each learnt graph starts out like the scans' links: three fields, three walks and a mixing.
_LIKE_LINKS = (1.0, 1.0, 0.7, 1.0, 0.3, 0.0, 0.0)
_LONGEST_REACH = -9.0


class Layout(NamedTuple):
    """Learnt graphs over the regions, each of shape `[num_regions, num_regions]`.

    Attributes:
        x: Each region's embedding.
        weight: How much a region counts in its floor.
        kernels: The correlations of `NUM_FIELDS` Gaussian fields, each with its own reach.
        walks: `NUM_WALKS` graphs along which messages pass.
        mixings: `NUM_MIXINGS` measures of the share of each other region in what a region overhears.
        same_floor: For each edge, the logit of its ends being on one floor. Only training uses it.
    """

    x: Tensor
    weight: Tensor
    kernels: Tensor
    walks: Tensor
    mixings: Tensor
    same_floor: Tensor


def mlp(*channels: int) -> MLP:
    return MLP(list(channels), act="silu", norm=None)


class LayoutEncoder(torch.nn.Module):
    """Embeds each edge, looks at the paths around it, and gives it a strength in each of several graphs."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.node = mlp(NODE_FEATURES, channels, channels)
        self.edge = Linear(EDGE_FEATURES, 2 * channels)
        self.ends = Linear(channels, 4 * channels, bias=False)
        self.edge_out = Linear(2 * channels, channels)
        self.draft = Linear(channels, 2)
        self.gather = mlp(3 * channels, channels, channels)
        self.refine = mlp(3 * channels + 5, 2 * channels, channels)
        self.strength = Linear(channels, len(_LIKE_LINKS) + 1)
        self.log_leak = torch.nn.Parameter(torch.tensor([-7.0, -5.0, -3.0]))

    def forward(self, data: Data) -> Layout:
        attr = data.edge_attr.float()
        size = data.sizes / data.sizes.mean()
        linked = (5 * attr[:, LINKED] + 2 * attr[:, SOUNDS_ALIKE])[:, None]
        x, edge = self._embed(data, attr, linked)
        strength = self.strength(edge)
        logits = 2 * strength[:, :-1] + linked * torch.tensor(_LIKE_LINKS)
        graphs = _dense(data, (20 * (logits / 20).tanh()).exp())
        kernels = gaussian_fields(
            graphs[:NUM_FIELDS], self.log_leak.clamp(min=_LONGEST_REACH).exp()[:, None] * size
        )

        weight = size**0.75
        near = graphs[NUM_FIELDS:-1]
        far = kernels[1:2].square() * weight
        walks = torch.cat([near / (near.sum(dim=2, keepdim=True) + 0.1), far / far.sum(dim=2, keepdim=True)])
        mixings = (
            torch.cat([data.mixing.float() * (weight / size), graphs[-1:]]) * (1 - torch.eye(len(x))) + 1e-9
        )
        return Layout(
            x, weight, kernels, walks, mixings / mixings.sum(dim=2, keepdim=True), 3 * strength[:, -1]
        )

    def _embed(self, data: Data, attr: Tensor, linked: Tensor) -> tuple[Tensor, Tensor]:
        (row, col), count = data.edge_index, data.num_nodes
        x = self.node(data.x)
        source, target = self.ends(x).chunk(2, dim=1)
        edge = self.edge_out(
            F.silu(self.edge(attr) + source.index_select(0, row) + target.index_select(0, col))
        )

        # A first draft of two graphs. One starts out like the links; the other is free to learn "above".
        draft = softmax(2 * self.draft(edge) + linked * torch.tensor([1.0, 0.0]), row, num_nodes=count)
        pooled = [scatter(edge * share[:, None], row, dim_size=count) for share in draft.T]
        x = x + self.gather(torch.cat([x, *pooled], dim=1))

        beside, across = _dense(data, draft)
        two_steps = beside @ beside
        paths = torch.stack(
            [two_steps, two_steps @ two_steps, beside @ across, across @ beside, across @ across.T]
        )
        paths = (200 * paths.flatten(1).index_select(1, row * count + col).T).log1p() / 2
        return x, edge + self.refine(
            torch.cat([edge, x.index_select(0, row), x.index_select(0, col), paths], dim=1)
        )


def gaussian_fields(graphs: Tensor, leak: Tensor) -> Tensor:
    r"""The correlations of fields with precision :math:`L + \mathrm{diag}(leak)`, where :math:`L` is the
    Laplacian of a graph, made symmetric and scaled to a mean degree of 1."""
    graphs = graphs + graphs.mT
    graphs = graphs / (graphs.sum(dim=(1, 2), keepdim=True) + 1e-9) * graphs.shape[1]
    covariance = torch.linalg.inv(torch.diag_embed(graphs.sum(dim=2) + leak) - graphs)
    deviation = covariance.diagonal(dim1=1, dim2=2).sqrt()
    return covariance / deviation[:, :, None] / deviation[:, None]


def _dense(data: Data, strengths: Tensor) -> Tensor:
    """From `[num_edges, num_graphs]` to `[num_graphs, num_regions, num_regions]`."""
    dense = to_dense_adj(data.edge_index, edge_attr=strengths, max_num_nodes=data.num_nodes, batch_size=1)
    return dense[0].permute(2, 0, 1).contiguous()
