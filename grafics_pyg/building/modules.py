"""Taking the trained torch module out of a fitted building, and putting a changed one back."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from grafics_pyg.building.embed import learnt
from grafics_pyg.building.fitted import FittedBuilding
from grafics_pyg.building.levels import add_levels
from grafics_pyg.classifiers import Stored
from grafics_pyg.embedding import ELINE, Embedder, Embedding
from grafics_pyg.embedding.module_embedding import ModuleEmbedding
from grafics_pyg.errors import InputError
from grafics_pyg.graph import unlabelled_graph
from grafics_pyg.settings.parts import new_classifier


def module_of(fitted: FittedBuilding) -> torch.nn.Module:
    """Copy the trained module. It has a node for each stored MAC, also where two share one in the model."""
    embedding, settings = learnt(fitted.embedding), fitted.settings
    if isinstance(embedding, ModuleEmbedding):
        return deepcopy(embedding.module)
    embedder: Any = settings.embedder if isinstance(settings.embedder, Embedder) else embedding.embedder
    module = embedder.module(unlabelled_graph(fitted.scans, settings.weight), settings.seed)
    rows = np.append(np.arange(len(fitted.scans)), len(fitted.scans) + fitted.mac_node)
    module.table.detach().numpy()[:] = embedding.table[rows]
    return module


def with_module(fitted: FittedBuilding, module: torch.nn.Module) -> FittedBuilding:
    """Return the model that has the embeddings of `module`, and a classifier fitted to them."""
    scans, settings, old = fitted.scans, fitted.settings, learnt(fitted.embedding)
    own = module_of(fitted)
    if not isinstance(module, type(own)) or _shapes(module) != _shapes(own):
        raise InputError(f"the module must be the {type(own).__name__} that to_module() gives for this model")
    own.load_state_dict(module.state_dict())
    embedding: Embedding | ModuleEmbedding
    if isinstance(old, ModuleEmbedding):
        embedding = ModuleEmbedding.of(own, old.data, old.history)
    else:
        assert isinstance(own, ELINE)
        embedding = replace(Embedding.of(own, old.embedder), sampler=old.sampler, history=old.history)
    stored = Stored(embedding.ego, scans, settings.seed)
    mac_labels, floors = fitted.mac_labels, fitted.labelled_scans.floors
    classifier = new_classifier(settings).fit(stored, floors)
    levels, classifier = add_levels(fitted.levels, classifier, stored, floors)
    mac_node = np.arange(len(scans.macs), dtype=np.int32)
    return FittedBuilding(settings, scans, mac_node, len(scans), embedding, classifier, mac_labels, levels)


def _shapes(module: torch.nn.Module) -> dict[str, torch.Size]:
    return {name: tensor.shape for name, tensor in module.state_dict().items()}
