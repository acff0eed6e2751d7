"""How results outlive their jobs and reach the driver, whichever launcher runs them.

A worker may be on another machine, with no folder in common. Hydra carries only two things between it and
the driver: the callbacks go out, as `Sweep` does, and the job's return value, an `Outcome`, comes back.
"""

from __future__ import annotations

import json
import logging
import uuid
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.utils import JobReturn, JobStatus
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from grafics_pyg._support.files import replacing
from grafics_pyg.errors import InputError
from grafics_pyg.experiments.conditions import aim_at_the_best, optimises, take_conditions

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Record:
    """One finished job. `values` are numbers, for `results.csv`, and lists, which only figures use."""

    key: str
    settings: dict[str, Any]
    values: dict[str, Any]

    @property
    def numbers(self) -> dict[str, float]:
        return {name: value for name, value in self.values.items() if not isinstance(value, list)}

    def write(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(json.dumps(asdict(self)).encode())


class Outcome(float):
    """A job's metric, which writes the job's records to their paths on every machine that it is sent to."""

    _arguments: tuple[Any, ...]

    def __new__(cls, metric: Any, records: dict[Path, Record]) -> Outcome:
        outcome = super().__new__(cls, metric)
        outcome._arguments = (metric, records)
        return outcome

    def __reduce__(self) -> tuple[Callable[..., Outcome], tuple[Any, ...]]:
        return _arrived, self._arguments


def _arrived(metric: Any, records: dict[Path, Record]) -> Outcome:
    for path, record in records.items():
        record.write(path)
    return Outcome(metric, records)


class Refusal(BaseException):
    """Carries its cause out of a callback. Hydra would turn an `Exception` into a warning, and go on."""


class Sweep(Callback):
    """What the driver knows: its folders, as absolute paths, and the results that it already has."""

    current: ClassVar[Sweep | None] = None
    mistake: InputError | None = None

    @classmethod
    def running(cls) -> Sweep:
        if cls.current is None:
            raise RuntimeError("hydra.callbacks.sweep is missing from the config, or failed to start")
        return cls.current

    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        self._start(config, config.hydra.run.dir, alone=True)

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        self._start(config, config.hydra.sweep.dir, alone=False)
        if optimises(config):
            try:
                aim_at_the_best(config)
                self.conditions = take_conditions(config, kwargs["config_name"])
            except Exception as error:
                raise Refusal from error

    def on_job_start(self, config: DictConfig, **kwargs: Any) -> None:
        self._job = 0 if self._alone else config.hydra.job.num
        Sweep.current = self

    def on_job_end(self, config: DictConfig, job_return: JobReturn, **kwargs: Any) -> None:
        if job_return.status is not JobStatus.FAILED:
            return
        error = job_return._return_value
        if not self._alone:
            # Hydra raises only the first failure, and only when all other jobs have run.
            log.error("#%s failed: %s", self._job, error)
        elif isinstance(error, InputError):
            # Left to Hydra, the user's mistake would get a second message.
            self.mistake, job_return.status = error, JobStatus.COMPLETED

    def places(self, key: str, condition: int) -> tuple[Path, Path]:
        """Where a record of the present job goes: among those of all sweeps, and of this one."""
        number = self._job * len(self.conditions) + condition
        return self.cache / "results" / f"{key}.json", self.folder / "runs" / f"job{number:07}.json"

    def records(self) -> list[Record]:
        """The finished jobs of this sweep, in its order."""
        return _read(self._own_files())

    def _start(self, config: DictConfig, folder: str, alone: bool) -> None:
        self.folder = Path(str(folder)).resolve()
        self._alone = alone
        self.measure, self.metric, self.x = config.measure, config.report.metric, config.report.x
        self.cache = self.folder / "cache" if config.cache is None else Path(str(config.cache)).resolve()
        self.conditions = [{}]
        self.token = uuid.uuid4().hex
        earlier = _read(list(self.cache.glob("results/*.json")))
        self.finished = {record.key: record.values for record in earlier}
        for path in self._own_files():
            path.unlink()
        Sweep.current = self

    def _own_files(self) -> list[Path]:
        return sorted(self.folder.glob(f"runs/job{'[0-9]' * 7}.json"))


def _read(paths: list[Path]) -> list[Record]:
    records = []
    for path in paths:
        try:
            records.append(Record(**json.loads(path.read_bytes())))
        except (ValueError, TypeError):
            log.warning("%s is damaged, so its job counts as not done", path)
    return records
