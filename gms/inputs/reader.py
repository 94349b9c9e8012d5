"""What a reader is: a function from sources, options and other readers' values to a `Result`.

A reader goes on past a fault where it can, so that one run lists them all. It gathers what it finds
in a `Log` of its own, which no other reader is given, and which is frozen into its result.
"""

import gc
from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Concatenate, Generic, ParamSpec, TypeVar

from gms.errors import InputError
from gms.notices import Fault, Notice

_MOST_FAULTS = 200

T = TypeVar("T")
F = TypeVar("F")
P = ParamSpec("P")


@dataclass(frozen=True)
class OptionUsed:
    """An option, or one item of it, had an effect."""

    option: str
    item: str = ""


@dataclass(frozen=True)
class Result(Generic[T]):
    """What a reader returns.

    Attributes:
        value: None if a fault stopped the reader. Beside faults, a value serves only to let other
            readers find their own.
        findings: Its notices and faults, and facts that are judged once all has been read, such
            as an `OptionUsed`.
    """

    value: T | None
    findings: tuple[Hashable, ...] = ()

    def found(self, kind: type[F]) -> list[F]:
        return [finding for finding in self.findings if isinstance(finding, kind)]

    def without(self, kinds: Collection[str]) -> "Result[T]":
        """The result less its faults of these kinds."""
        kept = (f for f in self.findings if not (isinstance(f, Fault) and f.kind in kinds))
        return Result(self.value, tuple(kept))

    def unwrap(self) -> T:
        """The value, if there is no fault."""
        if faults := self.found(Fault):
            if (hidden := len(faults) - _MOST_FAULTS) > 0:
                faults[_MOST_FAULTS:] = [Fault(f"And {hidden:,} more.", "Correct these first.")]
            raise InputError(*faults)
        assert self.value is not None
        return self.value


class Log:
    """The findings of one reader while it runs. A look that must leave no trace gets a new one."""

    def __init__(self) -> None:
        self.faults: list[Fault] = []
        self._others: dict[Hashable, None] = {}

    def add(self, *findings: Hashable) -> None:
        for finding in findings:
            if isinstance(finding, Fault):
                self.faults.append(finding)
            else:
                self._others[finding] = None

    def note(self, source: str, text: str, kind: str = "") -> None:
        self.add(Notice(text, Path(source).name, "note", kind))

    def warn(self, source: str, text: str, kind: str = "") -> None:
        self.add(Notice(text, Path(source).name, "warning", kind))

    def fault(self, where: str, problem: str, hint: str = "", kind: str = "") -> None:
        self.add(Fault(problem, hint, where, kind))

    def used(self, option: str, item: str = "") -> None:
        self.add(OptionUsed(option, item))

    def take(self, result: Result[T]) -> T | None:
        """The value of another reader, whose findings are passed on with this one's."""
        self.add(*result.findings)
        return result.value

    def raise_faults(self) -> None:
        """Stop the reader here if it has found a fault."""
        if self.faults:
            raise InputError(*dict.fromkeys(self.faults))

    @contextmanager
    def carrying_on(self) -> Iterator[None]:
        """Keep the faults that are raised inside, and go on after the block."""
        try:
            yield
        except InputError as error:
            self.add(*error.faults)
            self.faults[:] = dict.fromkeys(self.faults)

    def result(self, value: T | None) -> Result[T]:
        return Result(value, (*self._others, *dict.fromkeys(self.faults)))


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """A long table makes many objects and no cycles. Searching them took a third of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def reader(read: Callable[Concatenate[Log, P], T]) -> Callable[P, Result[T]]:
    """Give a function a new `Log` as its first argument, and make a `Result` of how it ends."""

    @wraps(read)
    def run(*args: P.args, **kwargs: P.kwargs) -> Result[T]:
        log, value = Log(), None
        with log.carrying_on(), without_garbage_collection():
            value = read(log, *args, **kwargs)
        return log.result(value)

    return run
