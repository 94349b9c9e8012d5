"""Notices and progress for the person at the terminal. Only results go to standard output."""

import math
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from time import monotonic
from typing import NamedTuple

from gms.interrupts import listening
from gms.notices import Notice, duration, worded
from gms.report.safe_text import printable

# Work that ends within the first shows no bar. The second is for a log file.
DELAY_S, LINE_INTERVAL_S = 1.5, 15.0
REDRAW_S = 0.1


class Stage(NamedTuple):
    """The first and the last that was heard of it: when, and what fraction was done."""

    began_s: float
    first_done: float
    at_s: float
    done: float

    def time_text(self, now_s: float) -> str:
        """The time left at its pace so far, or the time spent if there is no pace to go by."""
        if self.done > self.first_done:
            pace_s = (self.at_s - self.began_s) / (self.done - self.first_done)
            if (left_s := self.at_s + pace_s * (1 - self.done) - now_s) > 0:
                return f"about {duration(left_s)} left"
        return f"{duration(now_s - self.began_s)} so far"


def say(*notices: str | Notice) -> None:
    with suppress(OSError):  # A closed terminal, or a full log file, must not end a study.
        for notice in notices:
            text = notice.message if isinstance(notice, Notice) else notice
            print(printable(worded(text, "terminal")), file=sys.stderr, flush=True)


def warning(text: str) -> Notice:
    return Notice(text, level="warning")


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


@contextmanager
def showing_progress() -> Iterator[None]:
    """How far long work has come, and the time left: a bar on a terminal, or a line now and then.

    Print results outside it, so that they cannot land in the middle of the bar.
    """
    stages: dict[str, Stage] = {}
    ended = threading.Event()

    def note(stage: str, done: float) -> None:
        if done < 1:
            now = monotonic()
            known = stages.get(stage) if done else None
            stages[stage] = (known or Stage(now, done, now, done))._replace(at_s=now, done=done)
        else:
            stages.pop(stage, None)

    show = _draw_bar if sys.stderr.isatty() else _print_lines
    showing = threading.Thread(target=show, args=(stages, ended), daemon=True)
    showing.start()
    try:
        with listening(note):
            yield
    finally:
        ended.set()
        showing.join()


def _print_lines(stages: dict[str, Stage], ended: threading.Event) -> None:
    began_s = monotonic()
    while not ended.wait(LINE_INTERVAL_S):
        say(_described(stages.copy(), began_s))


def _draw_bar(stages: dict[str, Stage], ended: threading.Event) -> None:
    """The bar is that of the outermost stage."""
    began_s = monotonic()
    if ended.wait(DELAY_S):
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    columns = (BarColumn(), "{task.description}")
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as view:
        bar = view.add_task("", total=1, visible=False)
        while not ended.wait(REDRAW_S):
            under_way = stages.copy()
            done = next((each.done for each in under_way.values()), 0)
            is_shown = bool(under_way) or monotonic() - began_s > LINE_INTERVAL_S
            text = _described(under_way, began_s)
            view.update(bar, completed=done, description=text, visible=is_shown)


def _described(stages: dict[str, Stage], began_s: float) -> str:
    """Only the outermost has a time, since an inner one comes again and again."""
    if not stages:
        return f"Still working, after {duration(monotonic() - began_s)}"
    texts = [f"{name}: {math.floor(100 * stage.done)}%" for name, stage in stages.items()]
    texts[0] += f", {next(iter(stages.values())).time_text(monotonic())}"
    return ". ".join(texts)
