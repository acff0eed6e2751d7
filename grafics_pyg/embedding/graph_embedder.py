"""`GraphEmbedder`, the base class of a user's own embedder."""

from collections.abc import Mapping
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor
from torch_geometric.data import HeteroData
from torch_geometric.utils import scatter

from grafics_pyg._support import modules
from grafics_pyg.embedding.samplers import EdgeSampler
from grafics_pyg.graph import HEARS


class GraphEmbedder(modules.RecordedModule):
    """Base class of embedders of your own. Write `forward`, and `setup` if a parameter has the size of the graph.

    Each fit constructs the module anew from its arguments, under the model's seed, so the one that you pass stays
    untrained. An update fits it anew. The graph holds no label.

    Attributes:
        num_steps: How many batches `fit` trains on.
        batch_size: The edges in a batch.
        num_negative_samples: The negatives of each edge.
        lr: Adam's rate.
    """

    num_steps: int = 200
    batch_size: int = 4096
    num_negative_samples: int = 5
    lr: float = 0.01

    def setup(self, data: HeteroData) -> None:
        """Create the parameters whose sizes depend on the graph `data`, before training and before loading."""

    def forward(self, data: HeteroData) -> Tensor | Mapping[str, Tensor]:
        """Embed the nodes of a graph.

        Args:
            data: A graph as from `to_graph`. Its MACs are those that `setup` saw, and its records may be others.

        Returns:
            The records' embeddings, of shape `[num_records, embedding_dim]`, or a dict of `"record"` and `"mac"`.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method forward(data)")

    def loss(self, data: HeteroData, samples: Tensor) -> Tensor:
        """Compute the loss of a batch. By default it is GraphSAGE's unsupervised loss on the graph's edges.

        Args:
            data: The graph.
            samples: Of shape `[batch_size, 2 + num_negative_samples]`: a source, its neighbour, and negatives. The
                nodes are numbered with the records first, and then the MACs.

        Returns:
            A scalar.
        """
        nodes = torch.cat(both_types(self(data), data))
        rows = nodes.index_select(0, samples.flatten()).unflatten(0, samples.shape)
        scores = (rows[:, :1] * rows[:, 1:]).sum(dim=-1)
        return -(F.logsigmoid(scores[:, 0]) + F.logsigmoid(-scores[:, 1:]).sum(dim=1)).mean()

    def fit(self, data: HeteroData, sampler: EdgeSampler) -> list[float] | None:
        """Train the module. By default this is `num_steps` of Adam on `loss`.

        Args:
            data: The graph.
            sampler: Gives the batches for `loss`, by `sampler.sample(batch_size)`.

        Returns:
            The losses for `Grafics.history_`, if any.
        """

        def loss() -> Tensor:
            return batch_loss(self, data, sampler.sample(member(self, "batch_size")))

        return modules.run_adam(self, loss, member(self, "num_steps"), "Embedding", lr=member(self, "lr"))

    def embed_new(self, data: HeteroData, new: HeteroData) -> Tensor | None:
        """Embed new scans, each independently of the others. Write it if `forward` cannot, or is too slow.

        Args:
            data: The graph that the module was trained on.
            new: A graph of the new scans alone, with the same MACs.

        Returns:
            Embeddings of shape `[num_new_records, embedding_dim]`. By default None, which leaves it to `forward`.
        """
        return None


def member(module: torch.nn.Module, name: str) -> Any:
    """Return a method or setting of a module. One that is not a `GraphEmbedder` gets that class's defaults."""
    return modules.member(module, GraphEmbedder, name)


def batch_loss(module: torch.nn.Module, data: HeteroData, samples: Tensor) -> Tensor:
    """Call a module's `loss`, with the samples on the device of the graph."""
    return member(module, "loss")(data, samples.long().to(data[HEARS].edge_index.device))


def both_types(output: Tensor | Mapping[str, Tensor], data: HeteroData) -> tuple[Tensor, Tensor]:
    """Return the embeddings of records and MACs. If `output` has none for MACs, each is the mean of its records."""
    if isinstance(output, Mapping) and "mac" in output:
        return output["record"], output["mac"]
    records = output["record"] if isinstance(output, Mapping) else output
    (record_index, mac), weight = data[HEARS].edge_index, data[HEARS].edge_weight
    share = weight / scatter(weight, mac, dim_size=data["mac"].num_nodes)[mac]
    messages = records.index_select(0, record_index) * share[:, None]
    return records, scatter(messages, mac, dim_size=data["mac"].num_nodes)
