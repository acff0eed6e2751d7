"""Saves each job's results and brings them to the process that started the sweep (the driver), under any launcher.

A worker may be on another machine, with no folder in common. Hydra carries only two things between it and
the driver: the callbacks go out, as `Sweep` does, and the job's return value, a `JobResult`, comes back.
"""

from __future__ import annotations

import json
import logging
import uuid
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.utils import JobReturn, JobStatus
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, ListConfig

from grafics_pyg._support.files import replacing
from grafics_pyg.errors import InputError
from grafics_pyg.experiments.optimization import (
    BEST_FILE,
    extract_scenarios,
    is_optimizing,
    keep_earlier_best,
    set_defaults,
)

log = logging.getLogger(__name__)

# Each file's content, by its path.
JsonFiles = dict[Path, Any]


@dataclass(frozen=True)
class Record:
    """The result of one finished job.

    Attributes:
        key: A hash of all that shapes the result.
        settings: The building, the method, the seed and every other setting, under their names in `results.csv`.
        values: What was measured: numbers, lists for the curves and figures, and a hash of the scans as `draw`.
        job: Its number in the sweep.
        warnings: What the user should know of it.
    """

    key: str
    settings: dict[str, Any]
    values: dict[str, Any]
    job: int = 0
    warnings: list[str] = field(default_factory=list)

    @property
    def numbers(self) -> dict[str, float]:
        """The scores, such as `micro_f`."""
        return {name: value for name, value in self.values.items() if not isinstance(value, list | str)}

    @property
    def history(self) -> dict[str, list[Any]]:
        """The method's `history_`, which is empty if it has none."""
        names = [name for name in self.values if name.startswith("history.")]
        return {name.removeprefix("history."): self.values[name] for name in names}

    def write(self, path: Path) -> None:
        """Save the record at `path`, as JSON."""
        _write_json({path: asdict(self)})


class JobResult(float):
    """A job's metric, as a float that writes the job's `files` wherever it is unpickled.

    It has one of the `records` for each scenario, of which a sweeper that optimises may have several.
    """

    records: list[Record]
    files: JsonFiles

    def __new__(cls, metric: float, records: list[Record], files: JsonFiles) -> JobResult:
        result = super().__new__(cls, metric)
        result.records, result.files = records, files
        return result

    def __reduce__(self) -> tuple[Callable[..., JobResult], tuple[Any, ...]]:
        return _unpickle_result, (float(self), self.records, self.files)


def _unpickle_result(metric: float, records: list[Record], files: JsonFiles) -> JobResult:
    _write_json(files)
    return JobResult(metric, records, files)


class ResultCallback(Callback):
    """A Hydra callback with one method to write. Add it as `+hydra.callbacks.NAME._target_=mine.Tracker`."""

    def on_result(self, record: Record) -> None:
        """Take the result of a finished or reused job, in the process that ran it.

        Args:
            record: Its `settings`, its scores in `numbers`, and its loss curve in `history`.
        """

    def on_job_end(self, config: DictConfig, job_return: JobReturn, **kwargs: Any) -> None:
        if job_return.status is JobStatus.COMPLETED and isinstance(job_return.return_value, JobResult):
            for record in job_return.return_value.records:
                self.on_result(record)


class SweepAborted(BaseException):
    """Stops a sweep from inside a callback, where Hydra would turn an `Exception` into a warning and go on."""


class Sweep(Callback):
    """The Hydra callback that holds a sweep's state: its folders, as absolute paths, and the cached results."""

    current: ClassVar[Sweep | None] = None
    input_error: InputError | None = None

    @classmethod
    def running(cls) -> Sweep:
        """Return the sweep that is running in this process."""
        if cls.current is None:
            raise RuntimeError("hydra.callbacks.sweep is missing from the config, or failed to start")
        return cls.current

    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        self._start(config, config.hydra.run.dir, is_single_run=True)

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        self._start(config, config.hydra.sweep.dir, is_single_run=False)
        best = self.folder / BEST_FILE
        self._earlier_best = best.read_bytes() if best.is_file() else None
        if is_optimizing(config):
            try:
                set_defaults(config)
                self.scenarios = extract_scenarios(config, kwargs["config_name"])
            except Exception as error:
                raise SweepAborted from error

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        if self._earlier_best is not None:
            keep_earlier_best(self._earlier_best, self.folder / BEST_FILE)

    def on_job_start(self, config: DictConfig, **kwargs: Any) -> None:
        self._job = 0 if self._is_single_run else config.hydra.job.num
        Sweep.current = self

    def on_job_end(self, config: DictConfig, job_return: JobReturn, **kwargs: Any) -> None:
        if job_return.status is not JobStatus.FAILED:
            return
        # For a failed job, `return_value` would print a message and raise the error instead of returning it.
        error = replace(job_return, status=JobStatus.COMPLETED).return_value
        if self._is_single_run:
            if isinstance(error, InputError):
                # Left to Hydra, the user's mistake would get a second message.
                self.input_error, job_return.status = error, JobStatus.COMPLETED
        elif isinstance(error, InputError):
            # Many jobs share a mistake, such as missing data, so the driver names each once.
            _write_json({self.folder / "runs" / f"job{self._job:07}.error": str(error)})
        else:
            # Hydra raises only the first failure, and only when all other jobs have run.
            log.error("#%s failed: %s", self._job, error)

    def mistakes(self) -> list[str]:
        """Return the distinct messages of the jobs that failed with an `InputError`."""
        return list(dict.fromkeys(json.loads(path.read_bytes()) for path in self._job_files("error")))

    def save(self, record: Record, predictions: dict[str, list[Any]] | None) -> JsonFiles:
        """Write a record to this sweep and to the cache of all sweeps, and return what was written.

        New `predictions` are kept apart from it, since every job is sent all cached records.
        """
        paths = (
            self.cache / "results" / f"{record.key}.json",
            self.folder / "runs" / f"job{record.job:07}.json",
        )
        files: JsonFiles = dict.fromkeys(paths, asdict(record))
        if predictions is not None:
            files[self.predictions_path(record.key)] = predictions
        _write_json(files)
        return files

    def job_number(self, scenario: int) -> int:
        """Return the number under which the present job is listed in one of its scenarios."""
        return self._job * len(self.scenarios) + scenario

    def predictions_path(self, key: str) -> Path:
        return self.cache / "predictions" / f"{key}.json"

    def records(self) -> list[Record]:
        """Return the records of this sweep's finished jobs, in its order."""
        return _read_records(self._job_files("json"))

    def _start(self, config: DictConfig, folder: str, is_single_run: bool) -> None:
        self.folder = Path(str(folder)).resolve()
        self._is_single_run = is_single_run
        self.measure, self.metric, self.x = config.measure, config.report.metric, config.report.x
        self.cache = self.folder / "cache" if config.cache is None else Path(str(config.cache)).resolve()
        self.baselines, self.tensorboard = config.report.get("baselines"), config.report.get("tensorboard")
        columns = config.report.get("columns") or []
        self.columns = [
            str(name) for name in (columns if isinstance(columns, ListConfig | list) else [columns])
        ]
        if self.tensorboard and find_spec("tensorboard") is None:
            raise SweepAborted from InputError(
                'report.tensorboard needs TensorBoard: pip install ".[tensorboard]"'
            )
        self.scenarios = [{}]
        self.run_id = uuid.uuid4().hex
        earlier = _read_records(list(self.cache.glob("results/*.json")))
        self.finished = {record.key: record.values for record in earlier if self._is_whole(record)}
        for path in self._job_files("json") + self._job_files("error"):
            path.unlink()
        Sweep.current = self

    def _is_whole(self, record: Record) -> bool:
        return "micro_f" not in record.values or self.predictions_path(record.key).exists()

    def _job_files(self, suffix: str) -> list[Path]:
        return sorted(self.folder.glob(f"runs/job{'[0-9]' * 7}.{suffix}"))


def _write_json(files: JsonFiles) -> None:
    for path, value in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(json.dumps(value).encode())


def _read_records(paths: list[Path]) -> list[Record]:
    records = []
    for path in paths:
        try:
            records.append(Record(**json.loads(path.read_bytes())))
        except (ValueError, TypeError):
            log.warning("%s is damaged, so its job counts as not done", path)
    return records
