"""The state of one reading: its options, and what has been read, assumed and found wrong."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gms.errors import InputError
from gms.inputs.options import ReadOptions
from gms.notices import Fault
from gms.words import listed

_MOST_FAULTS = 200


@dataclass
class ReadingState:
    """`made` has the tables and series that a network gives, by the paths that stand for them."""

    options: ReadOptions = field(default_factory=ReadOptions)
    account: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    hashes: dict[Path, str] = field(default_factory=dict)
    used_options: set[tuple[str, str]] = field(default_factory=set)
    frames: dict[Path, Any] = field(default_factory=dict)
    load_is_unread: bool = False
    unused_columns: dict[str, tuple[str, ...]] = field(default_factory=dict)
    made: dict[Path, Any] = field(default_factory=dict)

    def aside(self) -> "ReadingState":
        """For a look at something that may not be used: its notes and faults are kept apart."""
        return replace(self, account=[], faults=[])

    def unused(self, source: str, headers: list[str]) -> str:
        """Record the columns that a file's reading passed over. Gives the end of a note."""
        if headers:
            self.unused_columns[source] = tuple(headers)
        return f"; not used: {listed(headers)}" if headers else ""

    def note(self, source: str, text: str) -> None:
        if (line := f"{Path(source).name}: {text}" if source else text) not in self.account:
            self.account.append(line)

    def warn(self, source: str, text: str) -> None:
        self.note("", f"Warning: {Path(source).name}: {text}" if source else f"Warning: {text}")

    def fault(self, where: str, problem: str, hint: str = "") -> None:
        self.faults.append(Fault(problem, hint, where))

    @contextmanager
    def carrying_on(self) -> Iterator[None]:
        """Keep what goes wrong inside for later, so that one run lists every file's faults."""
        try:
            yield
        except InputError as error:
            self.faults += error.faults

    def raise_faults(self) -> None:
        if faults := list(dict.fromkeys(self.faults)):
            if (hidden := len(faults) - _MOST_FAULTS) > 0:
                faults[_MOST_FAULTS:] = [Fault(f"And {hidden:,} more.", "Mend these first.")]
            raise InputError(*faults)
