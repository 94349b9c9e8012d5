"""A bridge for readers that do not yet return a `Result`. It goes when the last of them does."""

import inspect
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import wraps
from pathlib import Path
from typing import Any

from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log, OptionUsed
from gms.inputs.tables.sources import FileRead, Frame, Made, Source, source_of
from gms.notices import Fault, Notice, Phrase
from gms.words import listed


class _Line(Phrase):
    notice: Notice


@dataclass
class ReadingState(Log):
    options: ReadOptions = field(default_factory=ReadOptions)
    account: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    hashes: dict[Path, str] = field(default_factory=dict)
    used_options: set[tuple[str, str]] = field(default_factory=set)
    frames: dict[Path, Any] = field(default_factory=dict)
    load_is_unread: bool = False
    unused_columns: dict[str, tuple[str, ...]] = field(default_factory=dict)
    made: dict[Path, Any] = field(default_factory=dict)
    facts: list[Hashable] = field(default_factory=list)

    def aside(self) -> "ReadingState":
        return replace(self, account=[], faults=[], facts=[])

    def unused(self, source: str, headers: list[str]) -> str:
        if headers:
            self.unused_columns[source] = tuple(headers)
        return f"; not used: {listed(headers)}" if headers else ""

    def source(self, path: Any) -> Source:
        if isinstance(path, Source):
            return path
        if (path := Path(path)) in self.frames:
            return Frame(str(path), self.frames[path])
        return Made(str(path), self.made[path]) if path in self.made else source_of(path, "file")

    def add(self, *findings: Hashable) -> None:
        for finding in findings:
            if isinstance(finding, Fault):
                self.faults.append(finding)
            elif isinstance(finding, Notice):
                if (line := _Line(finding.message)) not in self.account:
                    line.notice = finding
                    self.account.append(line)
            elif isinstance(finding, OptionUsed):
                self.used_options.add((finding.option, finding.item))
            elif isinstance(finding, FileRead):
                self.hashes[finding.path or Path(finding.name)] = finding.sha256
                self.facts.append(finding)
            else:
                self.facts.append(finding)

    def log(self) -> Log:
        log = Log()
        log.add(*self.findings())
        return log

    def findings(self) -> list[Hashable]:
        def notice(line: str) -> Notice:
            if hasattr(line, "notice"):
                return line.notice
            text = line.removeprefix("Warning: ")
            return Notice(text, level="note" if text == line else "warning")

        return [
            *map(notice, self.account),
            *(OptionUsed(*each) for each in self.used_options),
            *self.facts,
            *(
                FileRead(str(path), sha256, path)
                for path, sha256 in self.hashes.items()
                if path not in self.frames
            ),
            *self.faults,
        ]


@contextmanager
def bridged(options: ReadOptions, log: Log) -> Iterator[ReadingState]:
    """A state for calling functions that still take one. What they find goes to `log`."""
    if isinstance(log, ReadingState):
        yield replace(log, options=options)
        return
    state = ReadingState(options)
    try:
        yield state
    finally:
        log.add(*state.findings())


def or_state(function: Any) -> Any:
    """Lets a function of `options` and `log` be given a state in their place."""
    names = inspect.signature(function).parameters

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        at = list(names).index("options")
        if len(args) > at and isinstance(state := args[at], ReadingState):
            both = (state.options, state) if "log" in names else (state.options,)
            args = (*args[:at], *both, *args[at + 1 :])
        return function(*args, **kwargs)

    return call
