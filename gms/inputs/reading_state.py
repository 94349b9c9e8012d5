"""The state of one reading: its options, and what has been read, assumed and found wrong."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from gms.errors import Fault, InputError
from gms.inputs.options import ReadOptions

_MOST_FAULTS = 200


@dataclass
class ReadingState:
    options: ReadOptions = field(default_factory=ReadOptions)
    account: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    hashes: dict[Path, str] = field(default_factory=dict)
    used_options: set[tuple[str, str]] = field(default_factory=set)
    load_is_unread: bool = False

    def note(self, source: str, text: str) -> None:
        if (line := f"{Path(source).name}: {text}" if source else text) not in self.account:
            self.account.append(line)

    def warn(self, source: str, text: str) -> None:
        self.note("", f"Warning: {Path(source).name}: {text}" if source else f"Warning: {text}")

    def fault(self, where: str, problem: str, mend: str = "") -> None:
        self.faults.append(Fault(problem, mend, where))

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


def refusal(where: str, problem: str, mend: str = "") -> InputError:
    return InputError(Fault(problem, mend, where))


def quoted(text: object) -> str:
    shown = f"{text:.15g}" if isinstance(text, float) else " ".join(str(text).split())
    return f"'{shown}'" if len(shown) <= 70 else f"'{shown[:67]}...'"


def listed(names: Iterable[object], most: int = 6) -> str:
    """The first few of these, and a count of the rest."""
    names = list(names)
    shown = ", ".join(map(quoted, names[:most]))
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def spans(weeks: Iterable[int], most: int = 8) -> str:
    """Whole numbers as ranges: 1-3, 7."""
    ranges: list[list[int]] = []
    for week in sorted(weeks):
        if ranges and week == ranges[-1][1] + 1:
            ranges[-1][1] = week
        else:
            ranges.append([week, week])
    shown = [str(first) if first == last else f"{first}-{last}" for first, last in ranges[:most]]
    return ", ".join(shown) + ", ..." * (len(ranges) > most)


def counted(count: float, thing: str) -> str:
    return f"{count:,.10g} {thing}{'' if count == 1 else 's'}"
