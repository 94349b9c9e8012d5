"""Processes that run the trials of users' own methods.

Such a method holds the GIL, may ignore a request to stop, and may crash Python. In a process of its
own, none of that reaches the study.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe

from gms.model import Case
from gms.study.trial import Row, TrialSpec, run_trial, trial_row

# A Dask worker is never told that a study has ended, so an idle process leaves by itself.
IDLE_S = 60.0
POLL_INTERVAL_S = 0.1

_idle: list["_Worker"] = []
_lock = threading.Lock()


class _Worker:
    """For one version of one method, since Python never forgets what it has imported."""

    def __init__(self, spec: TrialSpec) -> None:
        self.code = spec.code
        self.used_at = time.monotonic()
        self.connection, theirs = Pipe()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno()), str(os.getpid())],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=2,  # The study's standard output is for its results.
                start_new_session=True,  # Ctrl-C is for the study, which then ends this.
            )

    def close(self) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self.connection.close()


def run_trial_apart(case: Case, spec: TrialSpec, interrupt: threading.Event | None) -> Row | None:
    """As `run_trial`. A process that dies gives a failed trial."""
    if interrupt and interrupt.is_set():
        return None
    worker, began = _take(spec), time.perf_counter()
    try:
        worker.connection.send((case, spec))
        while not worker.connection.poll(POLL_INTERVAL_S):
            if interrupt and interrupt.is_set():
                worker.close()
                return None
        row = worker.connection.recv()
    except (EOFError, OSError):
        with suppress(subprocess.TimeoutExpired):
            worker.process.wait(timeout=5)
        worker.close()
        status = worker.process.returncode
        cause = (
            f"by the signal '{signal.strsignal(-status)}'"
            if status < 0
            else f"with status {status}"
        )
        failure = {
            "status": "failed",
            "error": f"The process that ran {spec.method} ended {cause}.",
        }
        return trial_row(spec, time.perf_counter() - began, failure)
    worker.used_at = time.monotonic()
    with _lock:
        _idle.append(worker)
    return row


def close_idle_workers(idle_s: float = 0.0) -> None:
    with _lock:
        for worker in [each for each in _idle if time.monotonic() - each.used_at >= idle_s]:
            _idle.remove(worker)
            worker.close()


def _take(spec: TrialSpec) -> _Worker:
    close_idle_workers(IDLE_S / 2)  # well before they could leave in the middle of a request
    with _lock:
        for worker in _idle:
            if worker.code == spec.code and worker.process.poll() is None:
                _idle.remove(worker)
                return worker
    return _Worker(spec)


def _leave_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(5 * POLL_INTERVAL_S)
    os._exit(1)


def _serve(connection: Connection, parent: int) -> None:
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()
    with suppress(EOFError, OSError):
        while connection.poll(IDLE_S):
            row = run_trial(*connection.recv())
            sys.stdout.flush()
            connection.send(row)


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])), int(sys.argv[2]))
