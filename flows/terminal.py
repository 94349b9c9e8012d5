"""Notices and progress for the person at the terminal. Only results go to standard output."""

import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from time import monotonic
from typing import TYPE_CHECKING

from gms.notices import Notice, worded
from gms.progress import listening
from gms.report.safe_text import printable

if TYPE_CHECKING:
    from gms.model import Case


def say(*notices: str | Notice) -> None:
    with suppress(OSError):  # A closed terminal, or a full log file, must not end a study.
        for notice in notices:
            text = notice.message if isinstance(notice, Notice) else notice
            print(printable(worded(text, "terminal")), file=sys.stderr, flush=True)


def announcing_compilation() -> AbstractContextManager[object]:
    """Explains the wait, once, if kernels are not in the cache."""
    from numba.core.event import Event, Listener, install_listener

    class Announcer(Listener):
        said = False

        def on_start(self, event: Event) -> None:
            if not self.said:
                self.said = True
                say("Compiling the search kernels. This can take a minute; later runs skip it.")

        def on_end(self, event: Event) -> None:
            """Numba requires both ends of the event to be handled."""

    return install_listener("numba:compile", Announcer())


DELAY_S, LINE_INTERVAL_S = 1.5, 15.0


@contextmanager
def showing_progress(case: "Case") -> Iterator[None]:
    """Print results outside it, so that they cannot land in the middle of the bar."""
    if not case.lines:
        yield
    elif sys.stderr.isatty():
        with _bars() as bars, listening(bars):
            yield
    else:
        with listening(_Lines()):
            yield


class _Lines:
    """A stage within another may begin many times, so a line has all that are under way."""

    def __init__(self) -> None:
        self._said_at = monotonic()
        self._stages: dict[str, float] = {}
        self._lock = threading.Lock()

    def __call__(self, stage: str, done: float) -> None:
        with self._lock:
            self._stages[stage] = done
            if done >= 1:
                del self._stages[stage]
            elif done > 0 and (now := monotonic()) - self._said_at >= LINE_INTERVAL_S:
                self._said_at = now
                say(". ".join(f"{name}: {share:.0%}" for name, share in self._stages.items()))


class _Bars:
    """One for each stage under way. A stage within another shows only if it lasts."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import Progress

        self.view = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        self._lock = threading.Lock()

    def __call__(self, stage: str, done: float) -> None:
        with self._lock:
            view = self.view
            if not any(each.description == stage for each in view.tasks):
                view.add_task(stage, total=1, visible=False)
            task = next(each for each in view.tasks if each.description == stage)
            if done < 1:
                is_shown = task is view.tasks[0] or (task.elapsed or 0) >= DELAY_S
                view.update(task.id, completed=done, visible=is_shown)
            else:
                view.remove_task(task.id)


@contextmanager
def _bars() -> Iterator[_Bars]:
    bars = _Bars()
    timer = threading.Timer(DELAY_S, bars.view.start)
    timer.daemon = True
    timer.start()
    try:
        yield bars
    finally:
        timer.cancel()
        timer.join()
        if bars.view.live.is_started:
            bars.view.stop()
