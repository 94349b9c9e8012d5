"""How far long work has come, for whoever shows it. Nothing is shown unless someone listens."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from gms.interrupts import check_interrupt

Item = TypeVar("Item")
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
