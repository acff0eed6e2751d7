"""Runs the learner in a subprocess, and restarts it if it dies."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from grafics_pyg._support.threads import num_threads
from grafics_pyg.datasets import simulate
from grafics_pyg.errors import InputError
from grafics_pyg.model import Grafics
from grafics_pyg.service.errors import Unavailable, describe, is_bug, log, log_failure, start_logging
from grafics_pyg.service.learning.learner import Learner

_POLL_SECONDS = 0.1
_RETRY_SECONDS = 3.0
_NICENESS = 5
# The lines by which the subprocess says that it has warmed up, and that it has survived its first round.
_WARM = "warm"
_WORKING = "working"


class LearnerProcess:
    """Supervises a subprocess that runs `Learner(path, **options)`.

    Attributes:
        warm: Is set while the subprocess runs, once it has loaded and compiled all it needs.
        restarts: How often it has ended.
        problem: Says that it has ended, until a later one has got through a round of work.
    """

    def __init__(self, path: Path, **options: Any) -> None:
        self.warm = threading.Event()
        self.restarts = 0
        self.problem: str | None = None
        self._command = [sys.executable, "-Pm", __name__, str(os.getpid()), str(path), json.dumps(options)]
        self._stopped = threading.Event()
        self._starting = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def is_up(self) -> bool:
        return self.warm.is_set() and self.problem is None

    def start(self) -> None:
        threading.Thread(target=self._supervise, daemon=True).start()

    def stop(self) -> None:
        """Kill the subprocess at once, which loses no scan."""
        with self._starting:
            self._stopped.set()
        if self._process:
            self._process.kill()
            self._process.wait()

    def _supervise(self) -> None:
        # One core is left to the answers.
        threads = str(max(num_threads() - 1, 1))
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OMP_NUM_THREADS": threads}
        while not self._stopped.is_set():
            try:
                cause = f"ended with status {self._run_once(environment)}"
            except OSError as error:
                cause = f"could not be started ({error.strerror})"
            if not self._stopped.is_set():
                self.restarts += 1
                self.problem = f"the learner {cause}, and is started again; scans are kept waiting"
                self.warm.clear()
                log.warning("%s", self.problem)
                self._stopped.wait(_RETRY_SECONDS)

    def _run_once(self, environment: dict[str, str]) -> int | None:
        """Run the subprocess until it ends, follow what it reports, and return its exit status."""
        with self._starting:
            if self._stopped.is_set():
                return None
            self._process = subprocess.Popen(
                self._command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, env=environment
            )
        with self._process as process:
            for line in process.stdout or ():
                if line.strip() == _WARM.encode():
                    self.warm.set()
                elif line.strip() == _WORKING.encode():
                    self.problem = None
        return process.returncode


def _main(service: int, path: Path, options: dict[str, Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with, args=[service], daemon=True).start()
    start_logging()
    # The library's warnings name scans.
    warnings.simplefilter("ignore")
    # A new model says where people were, so it is for its owner alone.
    os.umask(0o077)
    if hasattr(os, "nice"):
        os.nice(_NICENESS)

    try:
        learner = Learner(path, **options)
        learner.inbox.retry_refused()
        learner.inbox.set_problem(None)
    except InputError as error:
        sys.exit(f"grafics: {error}")
    _warm_up()
    print(_WARM, flush=True)
    problem = _work(learner, None)
    print(_WORKING, flush=True)
    while True:
        time.sleep(_RETRY_SECONDS if problem else _POLL_SECONDS)
        problem = _work(learner, problem)


def _exit_with(service: int) -> None:
    """Exit when the service's process ends, however it does.

    Waiting for a pipe to close would be simpler, but on Windows a thread that reads one blocks the loading of SciPy.
    """
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(service)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_SECONDS)
    os._exit(0)


def _warm_up() -> None:
    """Fit a tiny model, so that the first label does not wait for imports and compilation."""
    scans = simulate(60, 2)
    Grafics().fit(scans[:40]).update(scans[40:]).predict_one(scans[0])


def _work(learner: Learner, reported: str | None) -> str | None:
    """Do what is due, and return why that failed, or None. A change from the `reported` problem is recorded."""
    problem = None
    try:
        learner.work()
    except Exception as error:
        problem = f"learning has stopped, and scans are kept waiting: {describe(error)}"
        if problem != reported:
            log.warning("%s", problem)
            if is_bug(error):
                log_failure("learning", error)
    if problem != reported:
        # Where the inbox is the problem, the service sees that for itself.
        with suppress(Unavailable):
            learner.inbox.set_problem(problem)
    return problem


if __name__ == "__main__":
    _main(int(sys.argv[1]), Path(sys.argv[2]), json.loads(sys.argv[3]))
