"""`GraphEmbedder`, the base class of a user's own embedder."""

from abc import ABCMeta
from collections.abc import Mapping
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor
from torch_geometric.data import HeteroData
from torch_geometric.utils import scatter

from grafics_pyg._support.arguments import RECORDED, record
from grafics_pyg._support.progress import progress
from grafics_pyg.embedding.samplers import EdgeSampler
from grafics_pyg.graph import HEARS


class _RecordingArguments(ABCMeta):
    """A metaclass whose instances remember their arguments, so that a checkpoint can hold them."""

    def __call__(cls: Any, *args: Any, **kwargs: Any) -> Any:
        # `@dataclass` removes the hash, which torch needs, and its `__init__` does not call torch's.
        cls.__hash__ = cls.__hash__ or object.__hash__
        module = cls.__new__(cls)
        torch.nn.Module.__init__(module)
        module.__init__(*args, **kwargs)
        record(module, args, kwargs)
        return module


class GraphEmbedder(torch.nn.Module, metaclass=_RecordingArguments):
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
        parameters = [each for each in self.parameters() if each.requires_grad]
        if not parameters:
            return None
        optimizer = torch.optim.Adam(parameters, lr=member(self, "lr"))
        losses = []
        with progress("Embedding", member(self, "num_steps"), "steps") as bar:
            for _ in range(member(self, "num_steps")):
                optimizer.zero_grad()
                loss = member(self, "loss")(data, sampler.sample(member(self, "batch_size")).long())
                loss.backward()
                optimizer.step()
                losses.append(loss.item())
                bar.update()
        return losses

    def embed_new(self, data: HeteroData, new: HeteroData) -> Tensor | None:
        """Embed new scans, each independently of the others. Write it if `forward` cannot, or is too slow.

        Args:
            data: The graph that the module was trained on.
            new: A graph of the new scans alone, with the same MACs.

        Returns:
            Embeddings of shape `[num_new_records, embedding_dim]`. By default None, which leaves it to `forward`.
        """
        return None

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self).get(RECORDED, ()):
            vars(self)[RECORDED][name] = value
        super().__setattr__(name, value)


def member(module: torch.nn.Module, name: str) -> Any:
    """Return a method or setting of a module. One that is not a `GraphEmbedder` gets that class's defaults."""
    default = getattr(GraphEmbedder, name)
    own = getattr(module, name, None)
    # A layer may happen to have the name of a method, as `self.loss = MSELoss()` does.
    if own is None or isinstance(own, torch.nn.Module):
        return default.__get__(module) if callable(default) else default
    return own


def both_types(output: Tensor | Mapping[str, Tensor], data: HeteroData) -> tuple[Tensor, Tensor]:
    """Return the embeddings of records and MACs. If `output` has none for MACs, each is the mean of its records."""
    if isinstance(output, Mapping) and "mac" in output:
        return output["record"], output["mac"]
    records = output["record"] if isinstance(output, Mapping) else output
    (record_index, mac), weight = data[HEARS].edge_index, data[HEARS].edge_weight
    share = weight / scatter(weight, mac, dim_size=data["mac"].num_nodes)[mac]
    messages = records.index_select(0, record_index) * share[:, None]
    return records, scatter(messages, mac, dim_size=data["mac"].num_nodes)
