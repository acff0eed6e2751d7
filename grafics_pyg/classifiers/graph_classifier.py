"""`GraphClassifier`, the base class of a user's own supervised network."""

import torch.nn.functional as F
from torch import Tensor
from torch_geometric.data import HeteroData

from grafics_pyg._support.modules import RecordedModule, run_adam
from grafics_pyg.graph.new_records import record_rows


class GraphClassifier(RecordedModule):
    """Base class of networks that learn from the labels. Write `forward`, and `setup` to make its layers.

    Each fit constructs the module anew from its arguments, under the model's seed, so the one that you pass stays
    untrained. An update fits it anew. The model learns its embeddings only when something asks for them.

    Attributes:
        num_steps: How many steps `fit` takes, each on the whole graph.
        lr: Adam's rate.
        weight_decay: Adam's penalty on the squares of the parameters.
    """

    num_steps: int = 200
    lr: float = 0.01
    weight_decay: float = 0.0

    def setup(self, data: HeteroData, num_floors: int) -> None:
        """Create the parameters whose sizes depend on `data` or `num_floors`, before training and before loading."""

    def forward(self, data: HeteroData) -> Tensor:
        """Classify the records of a graph.

        Args:
            data: A graph as from `to_graph`. Its MACs are those that `setup` saw, and its records may be others.
                They have `y`, which is -1 without a label, and `train_mask`.

        Returns:
            Logits of shape `[num_records, num_floors]`.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method forward(data)")

    def loss(self, data: HeteroData) -> Tensor:
        """Compute the loss on the graph `data`, as a scalar. By default it is the labelled records' cross-entropy."""
        records = data["record"]
        return F.cross_entropy(record_rows(self, self(data), records.num_nodes), records.y, ignore_index=-1)

    def fit(self, data: HeteroData) -> list[float] | None:
        """Train the module. By default this is `num_steps` of Adam on `loss`.

        Args:
            data: The graph of all stored scans, labelled or not.

        Returns:
            The losses for `Grafics.history_`, if any.
        """
        options = {"lr": self.lr, "weight_decay": self.weight_decay}
        return run_adam(self, lambda: self.loss(data), self.num_steps, "Training", **options)

    def classify_new(self, data: HeteroData, new: HeteroData) -> Tensor | None:
        """Classify new scans, each independently of the others. Write it if `forward` cannot, or is too slow.

        Args:
            data: The graph that the module was trained on.
            new: A graph of the new scans alone, with the same MACs.

        Returns:
            Logits of shape `[num_new_records, num_floors]`. By default None, which leaves it to `forward`.
        """
        return None
