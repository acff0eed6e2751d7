"""The encoder of `FloorNet`, which learns without labels which regions lie side by side or above one another."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.nn import Linear
from torch_geometric.data import Data
from torch_geometric.nn import MLP
from torch_geometric.utils import scatter, softmax, to_dense_adj

from grafics_pyg.classifiers.gnn.region_features import COSINE_COL, EDGE_FEATURES, LINK_COL, NODE_FEATURES

NUM_FIELDS = 3
NUM_WALKS = 4
NUM_MIXINGS = 3
# How far each learnt graph starts out like the scans' links: three fields, three walks and a mixing.
_LIKE_LINKS = (1.0, 1.0, 0.7, 1.0, 0.3, 0.0, 0.0)
_LONGEST_REACH = -9.0


class RegionEncoding(NamedTuple):
    """The encoder's output: region embeddings, and learnt graphs of shape `[num_regions, num_regions]`.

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


class RegionEncoder(torch.nn.Module):
    """A module that embeds each edge with the paths around it, and weighs it in each of several graphs."""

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

    def forward(self, data: Data) -> RegionEncoding:
        attr = data.edge_attr.float()
        size = data.sizes / data.sizes.mean()
        linked = (5 * attr[:, LINK_COL] + 2 * attr[:, COSINE_COL])[:, None]
        x, edge = self._embed(data, attr, linked)
        strength = self.strength(edge)
        logits = 2 * strength[:, :-1] + linked * torch.tensor(_LIKE_LINKS)
        graphs = _dense(data, (20 * (logits / 20).tanh()).exp())
        leak = self.log_leak.clamp(min=_LONGEST_REACH).exp()[:, None] * size
        kernels = gaussian_fields(graphs[:NUM_FIELDS], leak)

        weight = size**0.75
        near = graphs[NUM_FIELDS:-1]
        far = kernels[1:2].square() * weight
        walks = torch.cat([near / (near.sum(dim=2, keepdim=True) + 0.1), far / far.sum(dim=2, keepdim=True)])
        mixings = torch.cat([data.mixing.float() * (weight / size), graphs[-1:]])
        mixings = mixings * (1 - torch.eye(len(x))) + 1e-9
        mixings = mixings / mixings.sum(dim=2, keepdim=True)
        return RegionEncoding(x, weight, kernels, walks, mixings, 3 * strength[:, -1])

    def _embed(self, data: Data, attr: Tensor, linked: Tensor) -> tuple[Tensor, Tensor]:
        """Return the embeddings of the regions and of the edges."""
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
    r"""Return the correlation matrices of Gaussian fields with precision :math:`L + \mathrm{diag}(leak)`.

    :math:`L` is the Laplacian of one of `graphs`, made symmetric and scaled to a mean degree of 1.
    """
    graphs = graphs + graphs.mT
    graphs = graphs / (graphs.sum(dim=(1, 2), keepdim=True) + 1e-9) * graphs.shape[1]
    covariance = torch.linalg.inv(torch.diag_embed(graphs.sum(dim=2) + leak) - graphs)
    deviation = covariance.diagonal(dim1=1, dim2=2).sqrt()
    return covariance / deviation[:, :, None] / deviation[:, None]


def _dense(data: Data, edge_attr: Tensor) -> Tensor:
    """Convert edge values `[num_edges, num_graphs]` to adjacencies `[num_graphs, num_regions, num_regions]`."""
    dense = to_dense_adj(data.edge_index, edge_attr=edge_attr, max_num_nodes=data.num_nodes, batch_size=1)
    return dense[0].permute(2, 0, 1).contiguous()
