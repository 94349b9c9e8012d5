"""Long work: telling how far it has come, and ending it within seconds of Ctrl-C or of an event.

A search stops by itself, but what follows it, such as scoring on a large network, may take minutes.
So that work gets a few seconds of grace, after which `check_interrupt` ends it in every thread.
Progress is shown only if someone listens.
"""

import math
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from itertools import count
from multiprocessing import parent_process
from time import monotonic
from traceback import walk_stack
from types import FrameType
from typing import TypeVar

from gms.errors import GmsError
from gms.limits import usable_cores
from gms.notices import Phrase

GRACE_S = 7.0
# For work that the result can do without, which must leave time for the rest.
SHORT_GRACE_S = 2.0
# Ctrl-C is repeated after this long, for work that makes no check, such as compiling.
REPEAT_AFTER_S = 10.0
# An error is lost in a callback from the compiler, and may leave a module half imported.
_FRAGILE_CODE, _RETRY_S = ("llvmlite", "<frozen importlib"), 0.05


class Interrupted(GmsError):
    """An interrupt ended the work before it had a result."""

    exit_status = 130

    @property
    def message(self) -> Phrase:
        return Phrase("Interrupted.")


CUT_SHORT = (Interrupted, KeyboardInterrupt)


class Interruption:
    """Until there is a search whose schedule can be kept, Ctrl-C raises at once, as usual."""

    def __init__(self, event: threading.Event) -> None:
        self.event, self.has_search = event, False
        self._noticed_at = math.inf
        self._repeat: threading.Timer | None = None

    def is_overdue(self, grace_s: float) -> bool:
        if not self.event.is_set():
            return False
        self._noticed_at = min(self._noticed_at, now := monotonic())
        return now - self._noticed_at >= grace_s

    def cancel_repeat(self) -> None:
        if self._repeat is not None:
            self._repeat.cancel()

    def _repeat_after(self, seconds: float) -> None:
        self.cancel_repeat()
        arguments = (threading.get_ident(), signal.SIGINT)
        self._repeat = threading.Timer(seconds, signal.pthread_kill, arguments)
        self._repeat.start()

    def _raise(self, frame: FrameType | None) -> None:
        if may_raise_in(frame):
            raise KeyboardInterrupt
        self._repeat_after(_RETRY_S)

    @contextmanager
    def on_ctrl_c(self, acknowledge: Callable[[], object]) -> Iterator[None]:
        """A second Ctrl-C ends the grace, and raises as usual."""

        def first(number: int, frame: FrameType | None) -> None:
            signal.signal(number, again)
            self._noticed_at = monotonic()
            self.event.set()
            self._repeat_after(REPEAT_AFTER_S)
            if self.has_search:
                acknowledge()
            else:
                self._raise(frame)

        def again(number: int, frame: FrameType | None) -> None:
            self.cancel_repeat()
            self._noticed_at = -math.inf
            self._raise(frame)

        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, first)
        try:
            yield
        finally:
            self.cancel_repeat()
            signal.signal(signal.SIGINT, signal.default_int_handler)


_current: ContextVar[Interruption | None] = ContextVar("interruption", default=None)
_is_optional = ContextVar("is_optional", default=False)


@contextmanager
def interruptible(
    event: threading.Event | None = None, acknowledge: Callable[[], object] = lambda: None
) -> Iterator[Interruption]:
    """The event or Ctrl-C ends the work within. With no event, it joins any block around it."""
    if event is None and (outer := _current.get()) is not None:
        yield outer
        return
    token = _current.set(own := Interruption(threading.Event() if event is None else event))
    try:
        with own.on_ctrl_c(acknowledge):
            yield own
    finally:
        _current.reset(token)


@contextmanager
def optional_work() -> Iterator[None]:
    """The work within has only a short grace."""
    token = _is_optional.set(True)
    try:
        yield
    finally:
        _is_optional.reset(token)


def may_raise_in(frame: FrameType | None) -> bool:
    """Whether a signal's handler can raise here, or must try again in a moment."""
    files = [each.f_code.co_filename for each, _ in walk_stack(frame)]
    return not any(part in file for file in files for part in _FRAGILE_CODE)


def check_interrupt() -> None:
    """Raise `Interrupted` once the grace is over."""
    own = _current.get()
    if own is not None and own.is_overdue(SHORT_GRACE_S if _is_optional.get() else GRACE_S):
        raise Interrupted


def interruptible_pool(threads: int) -> ThreadPoolExecutor:
    """Its threads heed the same interrupt as the one that makes it."""
    return ThreadPoolExecutor(threads, initializer=_current.set, initargs=(_current.get(),))


Item = TypeVar("Item")
Done = TypeVar("Done")
Listener = Callable[[str, float], None]
"""Takes the name of a stage, and the fraction of it that is done. Any thread may call it."""

_listeners: list[Listener] = []


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def report_progress(stage: str, done: float) -> None:
    for listener in tuple(_listeners):
        listener(stage, min(done, 1.0))


def tracked(stage: str, items: Sequence[Item]) -> Iterator[Item]:
    try:
        for at, item in enumerate(items):
            check_interrupt()
            report_progress(stage, at / len(items))
            yield item
    finally:
        report_progress(stage, 1.0)


def tracked_in_parts(
    stage: str, items: Sequence[Item], parts: int, new_worker: Callable[[], Callable[[Item], Done]]
) -> list[Done]:
    """What a worker makes of each item. Each run of neighbours gets a new one, on a spare core.

    A worker may remember the items before, so it is `parts`, and never the cores, that splits them.
    """
    parts, done, is_over = min(parts, len(items)), count(1), threading.Event()

    def work_through(part: int) -> list[Done]:
        worker, results = new_worker(), []
        for item in items[part * len(items) // parts : (part + 1) * len(items) // parts]:
            check_interrupt()
            if is_over.is_set():
                raise Interrupted
            results.append(worker(item))
            report_progress(stage, next(done) / len(items))
        return results

    report_progress(stage, 0.0)
    pool = ThreadPoolExecutor(cores := spare_cores())
    try:
        if min(parts, cores) < 2:
            return [result for part in range(parts) for result in work_through(part)]
        futures = [pool.submit(copy_context().run, work_through, part) for part in range(parts)]
        return [result for future in futures for result in future.result()]
    finally:
        is_over.set()
        pool.shutdown(cancel_futures=True)
        report_progress(stage, 1.0)


def spare_cores() -> int:
    """One in a worker's thread or process, as whoever started that has shared out the cores."""
    is_main = threading.current_thread() is threading.main_thread() and not parent_process()
    return usable_cores() if is_main else 1
