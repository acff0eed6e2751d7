"""The way back from a graph of ours to its scans."""

import numpy as np
from torch_geometric.data import HeteroData

from grafics_pyg.errors import InputError
from grafics_pyg.graph import HEARS
from grafics_pyg.scans import Scans


def to_scans(data: HeteroData, with_labels: bool = True) -> Scans:
    """Return the scans of a graph's records. `with_labels`, they have the labels that `y` and `train_mask` say."""
    if not (
        isinstance(getattr(data, "scans", None), Scans)
        and HEARS in getattr(data, "edge_types", ())
        and "position" in data["record"]
    ):
        raise InputError(
            "a graph must come from to_graph, graph_ or FloorDataset, since those keep their scans; "
            "ELINE embeds any bipartite graph"
        )
    records = data["record"]
    scans = data.scans[records.position.cpu().numpy()]
    record = data[HEARS].edge_index[0].cpu().numpy()
    if not np.array_equal(np.bincount(record, minlength=len(scans)), scans.sizes):
        raise InputError(
            "the graph's edges are no longer the readings of its scans; change the scans instead"
        )
    if not with_labels:
        return scans
    mask = _column(data, "train_mask", "b", "true or false") if "train_mask" in records else True
    floors = scans.floors
    if "y" in records:
        y = _column(data, "y", "iu", "a whole number")
        floors = _names(np.where(mask, y, -1), _classes(y, floors))
    return scans.with_columns(floors=np.where(mask, floors, np.array(None)))


def _column(data: HeteroData, name: str, kinds: str, entry: str) -> np.ndarray:
    column = np.array(data["record"][name].tolist())
    if column.shape != data["record"].position.shape or column.dtype.kind not in kinds:
        raise InputError(f"the records' {name} must have {entry} for each of them")
    return column


def _classes(y: np.ndarray, floors: np.ndarray) -> dict[int, str]:
    """Name each class after the floor of its labelled scans, or by its number if no scan has a floor."""
    pairs = {(code, floor) for code, floor in zip(y.tolist(), floors, strict=True) if code >= 0 and floor}
    classes = dict(pairs)
    if len(set(classes.values())) < len(pairs):
        raise InputError(
            "the records' y contradicts the floors of the graph's scans; give fit the floors too"
        )
    return classes or {code: str(code) for code in y.tolist()}


def _names(y: np.ndarray, classes: dict[int, str]) -> np.ndarray:
    if unnamed := set(y[y >= 0].tolist()) - classes.keys():
        raise InputError(
            f"no scan of the graph names the floor of y = {min(unnamed)}; give fit the floors too"
        )
    return np.array([None if code < 0 else classes[code] for code in y.tolist()], dtype=object)
