"""A building as a PyG dataset."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch_geometric.data import HeteroData, InMemoryDataset

from grafics_pyg.datasets.catalogue import public_set
from grafics_pyg.datasets.download import download_set
from grafics_pyg.datasets.public import BUILDINGS, Root, data_folder, load_building, load_split
from grafics_pyg.errors import InputError
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.sources import Building
from grafics_pyg.floors import encode
from grafics_pyg.graph import class_indices, to_graph
from grafics_pyg.readers import read_scans
from grafics_pyg.scans import Scans
from grafics_pyg.weights import WeightFunction

_SPLITS = ("uji_standard", "tampere_standard")


class FloorDataset(InMemoryDataset):
    """One building as a single graph, split and labelled as `grafics experiment` does with the same seed.

    The graph is that of `to_graph`. Its records have `y`, the true floor's position in `classes` or -1, and four
    masks: `train_mask` for the labelled training scans, `unlabelled_mask` for the other training scans, `val_mask`,
    which is empty without `validation=True`, and `test_mask`. Only a download writes to `root`.

    Args:
        root: The folder with the public sets, or with your own files. None is
            `$GRAFICS_DATA`, or else `./data`.
        name: A public building such as `"uji0"`; `"uji_standard"` or `"tampere_standard"`; or a file, folder or
            archive in `root` that `read_scans` takes.
        transform: Changes the graph at each access, as in PyG.
        pre_transform: Changes it once.
        download: Download a public set if it is not in `root`.
        seed: Seeds the split and the labels.
        weight: Gives the edges' weights. By default they are RSS + 120.
        **protocol: The keys of a sweep's `protocol`, such as `split="trace"` or `labels=10`.

    Attributes:
        classes: The floors' names.
        scans: The scans, in the order of the records, with only the labels of `train_mask`. Their `macs` are the
            `mac` nodes.

    Raises:
        InputError: If the files are missing or unreadable, or the protocol does not suit them.
    """

    def __init__(
        self,
        root: Root,
        name: str | os.PathLike[str],
        transform: Callable[[HeteroData], HeteroData] | None = None,
        pre_transform: Callable[[HeteroData], HeteroData] | None = None,
        *,
        download: bool = False,
        seed: int = 0,
        weight: WeightFunction | None = None,
        **protocol: Any,
    ) -> None:
        super().__init__(None, transform, pre_transform)
        if unknown := protocol.keys() - vars(Protocol()).keys():
            raise InputError(
                f"the protocol has no key {min(unknown)!r}; it has {', '.join(vars(Protocol()))}"
            )
        self.name = os.fspath(name)
        building = _load(root, self.name, download)
        trials = [Protocol(**protocol).draw(building, seed)]
        if protocol.get("validation"):
            trials.append(replace(Protocol(**protocol), validation=False).draw(building, seed))
        train = trials[0].train
        self.scans = Scans.concat([train, *(trial.test for trial in trials)]).with_columns(ids=None)
        floors = np.concatenate([trials[0].train_floors, *(trial.test_floors for trial in trials)])
        self.classes = encode(floors)[0]

        data = to_graph(self.scans, weight)
        records = data["record"]
        records.y = class_indices(floors, self.classes)
        records.train_mask = torch.from_numpy(self.scans.labelled)
        position = torch.arange(len(floors))
        records.unlabelled_mask = (position < len(train)) & ~records.train_mask
        records.test_mask = position >= len(floors) - len(trials[-1].test)
        records.val_mask = (position >= len(train)) & ~records.test_mask
        self.data, self.slices = self.collate([data if pre_transform is None else pre_transform(data)])

    @property
    def num_classes(self) -> int:
        """The number of floors."""
        return len(self.classes)

    def __repr__(self) -> str:
        return f"FloorDataset({self.name!r})"


def _load(root: Root, name: str, download: bool) -> Building:
    folder = data_folder(root)
    if name in BUILDINGS:
        return Building(name, load_building(name, folder, download))
    if name in _SPLITS:
        split = name.removesuffix("_standard")
        if download:
            download_set(public_set(split), folder)
        return Building(name, *load_split(split, folder))
    if not (folder / name).exists():
        raise InputError(
            f"{name!r} is neither a file in {folder} nor a public set; those are {', '.join(BUILDINGS + _SPLITS)}"
        )
    return Building(name, read_scans(folder / name))
