"""Bringing the contents of a checkpoint of an earlier format to the present one."""

from typing import Any

import numpy as np

from grafics_pyg.checkpoint_file import Contents, json_array, unpack_scans
from grafics_pyg.classifiers.gnn.weights_file import load_predictor
from grafics_pyg.signals.mac_nodes import renumber_nodes
from grafics_pyg.values import normalize_stored_macs


def from_format_1(contents: Contents) -> Contents:
    """Bring the arrays of format 1 to format 2.

    Format 1 has no SSIDs and no access points' floors. It may hold one MAC in several spellings: those stay, and share
    the node of the one that was heard most.
    """
    arrays = contents.arrays | {"scans.ssids": json_array([None] * contents.arrays["mac_node"].size)}
    arrays["mac_labels"] = json_array({"floors": {}, "implied": {}})
    scans = unpack_scans(arrays)
    # Format 2 names the labels of a joint campus `building/floor`.
    if len(set(scans.buildings) - {None}) > 1:
        pairs = zip(scans.buildings, scans.floors, strict=True)
        arrays["scans.floors"] = json_array([floor and f"{building}/{floor}" for building, floor in pairs])
    macs = np.array(normalize_stored_macs(scans.macs), dtype=object)
    if len(set(macs)) < len(macs):
        rarest_first = np.argsort(np.bincount(scans.mac_index, minlength=len(macs)), kind="stable")
        node = dict(zip(macs[rarest_first], arrays["mac_node"][rarest_first], strict=True))
        arrays["mac_node"], origin = renumber_nodes(np.array([node[mac] for mac in macs]))
        rows = np.append(np.arange(len(scans)), len(scans) + origin)
        arrays |= {name: arrays[name][rows] for name in ("embedding.table", "embedding.degree")}
    return Contents(contents.settings, arrays)


def with_later_settings(described: dict[str, Any]) -> dict[str, Any]:
    """Add the settings that formats 1 and 2 lack. They decide how a model is updated, and not how it answers."""
    if "sampler" in described:
        return described
    embedder = described["embedder"] | {"skip_repeats": described["method"] == "default"}
    return described | {"embedder": embedder, "sampler": {"kind": "DegreeSampler", "power": 0.75}}


def with_later_arrays(contents: Contents) -> Contents:
    """Give a default classifier of format 2 or 3 the predictor's network that ships, in place of its matching.

    Format 2 used every scan and MAC, and has no student: the classifier trains one when it finds none.
    """
    arrays = contents.arrays
    if not arrays.keys() & {"classifier.voting.scan", "classifier.refusal_limit"}:
        return contents
    everything = np.arange(len(arrays["scans.times"]))
    added = {
        "screening.rows": everything,
        "screening.stand_in": everything,
        "screening.travels": np.zeros(arrays["mac_node"].max() + 1, bool),
    }
    added |= {f"network.{name}": array for name, array in load_predictor(None)._asdict().items()}
    # The saved answers are the old predictor's, and would blame the change on a user's own part.
    kept = {name: array for name, array in arrays.items() if name != "reference"}
    return Contents(contents.settings, {f"classifier.{name}": array for name, array in added.items()} | kept)
