"""What the commands that run flows do before and after: the store, the server and signals."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from traceback import walk_stack
from types import FrameType

from gms.errors import Fault, InputError
from gms.store import Store
from gms.study.plan import Plan
from gms_flows.disk import require_space
from gms_flows.resuming import Resumable, Stopped
from gms_flows.runtime.dask_address import require_dask
from gms_flows.runtime.warming import warm_kernels
from gms_flows.server.connection import prefect_server

EXIT_DEADLINE_S = 5
# Arrow loads pandas with the first row that is stored, and the summaries load SciPy's statistics.
SLOW_IMPORTS = ("gms_flows.study", "gms.report.study.study_report", "pandas", "scipy.stats")


def open_store(path: Path) -> Path:
    """The store's absolute path, once it is known to be a folder that this version may write."""
    store = Store(path)
    store.check()
    try:
        store.path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        problem = f"The folder {store.path} cannot be made ({error.strerror})."
        raise InputError(Fault(problem, "Choose another.", "--store")) from None
    require_space(store.path)
    return store.path


@contextmanager
def flow_server(store: Path, dask: str | None, plan: Plan) -> Iterator[Path]:
    """Yields the store's path, with a server ready. Slow imports and kernels load meanwhile."""
    if dask is not None:
        require_dask(dask)
    store_path = open_store(store)

    def get_ready() -> None:
        for module in SLOW_IMPORTS:
            import_module(module)
        if dask is None:
            warm_kernels(plan)

    with prefect_server(store_path, meanwhile=get_ready):
        yield store_path


@contextmanager
def ending_cleanly(*, stopping_is_success: bool = False) -> Iterator[None]:
    """Ctrl-C and a plain `kill` unwind the command, and end it with a message."""
    asked = threading.Event()

    def interrupt(number: int, frame: FrameType | None) -> None:
        asked.set()
        if not any("<frozen importlib" in each.f_code.co_filename for each, _ in walk_stack(frame)):
            raise KeyboardInterrupt
        # A compiled module that is left half imported can crash Python as it exits.
        _later(0.05, os.kill, os.getpid(), number)

    # Also where a shell has started this in the background, with Ctrl-C ignored.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    try:
        yield
    except Resumable as error:
        # As Python exits, Prefect keeps trying to send its last events, even to a lost server.
        _later(EXIT_DEADLINE_S, os._exit, error.exit_status)
        raise
    except (KeyboardInterrupt, Exception):
        if not asked.is_set():  # Not told by the error's type: libraries wrap it in their own.
            raise
        if not stopping_is_success:
            raise Stopped from None


def _later(seconds: float, action: Callable[..., object], *arguments: int) -> None:
    timer = threading.Timer(seconds, action, arguments)
    timer.daemon = True
    timer.start()
