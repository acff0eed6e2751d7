"""Runs the learner in a subprocess, and restarts it if it dies."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

from grafics_pyg._support.threads import num_threads
from grafics_pyg.datasets import simulate
from grafics_pyg.errors import InputError
from grafics_pyg.model import Grafics
from grafics_pyg.service.errors import log, log_failure, start_logging
from grafics_pyg.service.learning.learner import Learner

_POLL_SECONDS = 0.1
_RETRY_SECONDS = 3.0
_NICENESS = 5


class LearnerProcess:
    """Supervises the learner's subprocess. `warm` is set once that has loaded and compiled all it needs."""

    def __init__(self, path: Path, max_scans: int, trusted: tuple[str, ...] = ()) -> None:
        self.warm = threading.Event()
        self._command = [sys.executable, "-P", "-m", __name__, str(path), str(max_scans), *trusted]
        self._stopped = threading.Event()
        self._starting = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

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
        while True:
            with self._starting:
                if self._stopped.is_set():
                    return
                self._process = subprocess.Popen(
                    self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
                )
            with self._process as process:
                for _ in process.stdout or ():
                    self.warm.set()
            if self._stopped.wait(_RETRY_SECONDS):
                return
            log.warning("the learner ended with status %d, and is started again", process.returncode)


def _main(path: Path, max_scans: int, trusted: tuple[str, ...] = ()) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    start_logging()
    # The library's warnings name scans.
    warnings.simplefilter("ignore")
    # A new model says where people were, so it is for its owner alone.
    os.umask(0o077)
    if hasattr(os, "nice"):
        os.nice(_NICENESS)

    learner = Learner(path, max_scans, trusted)
    learner.inbox.retry_refused()
    learner.inbox.set_problem(None)
    _warm_up()
    print("warm", flush=True)
    _learn_forever(learner)


def _exit_with_parent() -> None:
    """Exit when standard input closes, which it does however the service ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def _warm_up() -> None:
    """Fit a tiny model, so that the first label does not wait for imports and compilation."""
    scans = simulate(60, 2)
    Grafics().fit(scans[:40]).update(scans[40:]).predict_one(scans[0])


def _learn_forever(learner: Learner) -> None:
    """Learn whenever it is due, and report each new failure in the log and the inbox."""
    reported = None
    while True:
        time.sleep(_POLL_SECONDS)
        problem = None
        try:
            if learner.is_due():
                learner.learn()
        except Exception as error:
            is_bug = not isinstance(error, InputError | OSError)
            problem = f"learning has stopped, and scans are kept waiting: {type(error).__name__ if is_bug else error}"
            if problem != reported:
                log.warning("%s", problem)
                if is_bug:
                    log_failure("learning", error)
        if problem != reported:
            learner.inbox.set_problem(problem)
            reported = problem
        if problem:
            time.sleep(_RETRY_SECONDS)


if __name__ == "__main__":
    _main(Path(sys.argv[1]), int(sys.argv[2]), tuple(sys.argv[3:]))
