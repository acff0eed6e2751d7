"""The base class of callbacks that send a sweep's results to a tracker."""

from typing import Any

from hydra.core.utils import JobReturn, JobStatus
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from grafics_pyg.experiments.sweep import JobResult, Record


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
