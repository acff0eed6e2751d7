"""Running an exported ONNX file, to test what is shipped."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from grafics_pyg import metrics
from grafics_pyg._support.progress import progress
from grafics_pyg.errors import InputError
from grafics_pyg.export.ids import mac_ids
from grafics_pyg.export.network import FORMAT_VERSION
from grafics_pyg.export.onnx_graph import import_extra
from grafics_pyg.multibuilding.places import true_places
from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.readers import as_scans, clean_scan
from grafics_pyg.tracking import Tracker


class OnnxModel:
    """An ONNX file from `Grafics.export`, run by onnxruntime. Its methods and attributes are those of `Grafics`.

    The file does not say why it refuses a scan that hears a known MAC, so the status is then always `"unknown"`.

    Args:
        path: The file.

    Raises:
        InputError: If the file is damaged, foreign or too new, or the extra `export` is not installed.
        OSError: If it cannot be read.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        content = Path(path).read_bytes()
        onnx, onnxruntime = import_extra("onnx"), import_extra("onnxruntime")
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        options.log_severity_level = 4
        try:
            model = onnx.load_from_string(content)
            metadata = {entry.key: entry.value for entry in model.metadata_props}
            if (version := int(metadata["format_version"])) > FORMAT_VERSION:
                raise InputError(f"{path} has the export format {version}, so it needs a later grafics_pyg")
            self.classes_ = np.array(json.loads(metadata["floors"]), dtype=object)
            self.buildings_: list[str] = json.loads(metadata["buildings"])
            self._reading_options = json.loads(metadata["reading_options"])
            arrays = {array.name: array for array in model.graph.initializer}
            self._ids = onnx.numpy_helper.to_array(arrays["ids"])
            self._session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
        except InputError:
            raise
        # The errors of protobuf and onnxruntime have no narrower base class.
        except Exception as error:
            raise InputError(f"{path} is damaged, or is not from `grafics export`") from error
        self.is_campus_ = len(self.buildings_) > 1

    @property
    def reading_options_(self) -> dict[str, Any]:
        """The arguments of `read_scans` that read beacons as the model did. Empty without beacons."""
        if self._reading_options.get("beacon_ids") != "mac":
            return dict(self._reading_options)
        macs = (number.to_bytes(6).hex(":") for number in self._ids.tolist() if number < 2**48)
        return self._reading_options | {"known_ids": frozenset(macs)}

    def predict_one(self, scan: Mapping[str, float]) -> Prediction:
        """Predict the floor, confidence and status of one scan.

        Args:
            scan: `{mac: dBm}`.

        Returns:
            The answer.
        """
        readings = clean_scan(scan)
        return self._predict(mac_ids(readings), np.array(list(readings.values()), np.float32))

    def predict_each(self, scans: Any) -> list[Prediction]:
        """Predict the floor, confidence and status of each scan.

        Args:
            scans: The scans.

        Returns:
            An answer for each, in order.
        """
        table, answers = as_scans(scans), []
        ids = mac_ids(table.macs)[table.mac_index]
        with progress("Predicting", len(table), "scans") as bar:
            for start, stop in zip(table.offsets[:-1], table.offsets[1:], strict=True):
                answers.append(self._predict(ids[start:stop], table.rss[start:stop]))
                bar.update()
        return answers

    def predict(self, scans: Any) -> np.ndarray:
        """Predict the floors of scans.

        Args:
            scans: The scans.

        Returns:
            One of `classes_` for each, or None.
        """
        return np.array([answer.place for answer in self.predict_each(scans)], dtype=object)

    def evaluate(self, scans: Any, floors: Any = None) -> metrics.Scores:
        """Score the file on the scans that have a floor. No answer counts as wrong.

        Args:
            scans: The scans.
            floors: The true floor or None for each of `scans`, in place of their own.

        Returns:
            Micro-F, macro-F and the confusion table.
        """
        table = as_scans(scans, floors)
        return metrics.score(true_places(table, self.buildings_), self.predict(table))

    def tracker(self) -> Tracker:
        """Make a tracker for one moving phone.

        Returns:
            A tracker, whose `step(scan, time)` weighs a scan against those before it.
        """
        return Tracker(self.predict_one)

    def _predict(self, ids: np.ndarray, rss: np.ndarray) -> Prediction:
        proba, (place,) = self._session.run(["probabilities", "floor"], {"macs": ids, "rss": rss})
        if place:
            building, floor = self._split(place) if self.is_campus_ else (None, place)
            return Prediction(floor, float(proba.max()), Status.OK, building)
        if np.isin(ids, self._ids).any():
            return Prediction(None, 0.0, Status.UNKNOWN)
        return Prediction(None, 0.0, Status.NO_KNOWN_MAC if len(ids) else Status.EMPTY)

    def _split(self, place: str) -> tuple[str, str]:
        """Split `building/floor`, in which either name may have a slash."""
        building = max((name for name in self.buildings_ if place.startswith(f"{name}/")), key=len)
        return building, place[len(building) + 1 :]
