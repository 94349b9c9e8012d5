"""Ending a command that runs flows in good order, on Ctrl-C or a plain kill."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from traceback import walk_stack
from types import FrameType

from gms_flows.resuming import Resumable, Stopped

EXIT_DEADLINE_S = 5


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
