"""A user's `GraphClassifier`, as a classifier of floors."""

from collections.abc import Mapping
from typing import Self

import numpy as np
import torch
from scipy.special import softmax
from torch_geometric.data import HeteroData

from grafics_pyg._support.devices import moved_for_training
from grafics_pyg._support.modules import load_tensors, member, module_tensors, set_up
from grafics_pyg.classifiers.base import Queries, Stored
from grafics_pyg.classifiers.graph_classifier import GraphClassifier
from grafics_pyg.errors import InputError
from grafics_pyg.floors import encode
from grafics_pyg.graph import add_labels, unlabelled_graph
from grafics_pyg.graph.new_records import NewRecords, record_rows
from grafics_pyg.weights import WeightFunction, edge_weights

_SIGNATURES = {
    "forward": "data",
    "setup": "data, num_floors",
    "loss": "data",
    "fit": "data",
    "classify_new": "data, new",
}


class SupervisedClassifier:
    """Trains a new `module` on the graph of the stored scans, whose edges have this `weight`."""

    def __init__(self, module: GraphClassifier, weight: WeightFunction) -> None:
        self._module, self._weight = module, weight

    def fit(self, stored: Stored, floors: np.ndarray) -> Self:
        data = self._graph(stored, floors)
        # The module may add to its graph.
        own = data.clone()
        set_up(self._module, GraphClassifier, _SIGNATURES, own, len(self.classes_))
        with moved_for_training(self._module.eval(), own):
            # A wrong width would else fail deep in the loss, or on a GPU end the process's use of it.
            self._logits(own.clone())
            with torch.enable_grad():
                losses = member(self._module.train(), GraphClassifier, "fit")(own)
        self._module.zero_grad()
        self.losses = [float(loss) for loss in losses] if isinstance(losses, list) else []
        return self._answering_on(data)

    def answer(self, queries: Queries) -> np.ndarray:
        offsets, mac_index, rss = queries.require_readings()
        logits = self._new_records(offsets, mac_index, edge_weights(self._weight, rss, offsets))
        return softmax(logits.astype(np.float64), axis=1)

    def stored_proba(self) -> np.ndarray:
        return softmax(self._new_records.stored.astype(np.float64), axis=1)

    def state_dict(self) -> dict[str, np.ndarray]:
        return {"module": module_tensors(self._module), "losses": np.array(self.losses, float)}

    def load_state_dict(self, state: Mapping[str, np.ndarray], stored: Stored, floors: np.ndarray) -> Self:
        data = self._graph(stored, floors)
        set_up(self._module, GraphClassifier, _SIGNATURES, data.clone(), len(self.classes_))
        load_tensors(self._module, state["module"])
        self.losses = state["losses"].tolist()
        return self._answering_on(data)

    def _graph(self, stored: Stored, floors: np.ndarray) -> HeteroData:
        self.classes_ = encode(floors)[0]
        return add_labels(unlabelled_graph(stored.require_scans(), self._weight), floors, self.classes_)

    @torch.no_grad()
    def _logits(self, data: HeteroData) -> torch.Tensor:
        output = self._module.eval()(data)
        return record_rows(self._module, output, data["record"].num_nodes, len(self.classes_))

    def _answering_on(self, data: HeteroData) -> Self:
        logits = self._logits(data.clone()).detach().float().numpy().copy()
        if not np.isfinite(logits.max(axis=1)).all():
            raise InputError(
                f"{type(self._module).__name__} gave logits that are not finite; if training diverged, lower its lr"
            )
        self._new_records = NewRecords(self._module, data, logits, "classify")
        return self
