"""What a constraint is to the rest of gms. docs/architecture.md shows how to add one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gms.model import Calendar, Case, Outage, Schedule
from gms.model.arrays import Floats, Ints, Mask
from gms.words import counted

# Sums of decimals miss their exact value by far less than this.
TOLERANCE = 1e-6


class Placement(NamedTuple):
    """The outages that have a start, their starts, and the reserve that is left in each period."""

    outages: Sequence[Outage]
    starts: Schedule
    reserve_mw: Floats


@dataclass(frozen=True, eq=False)
class Resource:
    """Something of which outages need an amount, and each period has a limit.

    Attributes:
        label: What a plan's page names where it forbids a start.
        needs: By the index of an outage, the amount for each of its own periods.
        limits: The limit in each period of the horizon.
        limit_text: Words a limit, for a proof that no schedule exists.
        need_text: Words an outage's need, for the same proof.
        is_by_date: Whether the needs are instead for each period of the horizon.
    """

    label: str
    needs: Mapping[int, tuple[float, ...]]
    limits: Floats
    limit_text: Callable[[float], str]
    need_text: Callable[[Outage], str] = lambda outage: ""
    is_by_date: bool = False


class Link(NamedTuple):
    """The outage of index `later` starts at least `lag` periods after `earlier` starts."""

    earlier: int
    later: int
    lag: int
    text: str


class Constraint(ABC):
    """One kind of rule that a schedule must keep.

    `violations` is the plain check, which has the last word. Every search keeps to `bans`,
    `resources` and `links`, which together must forbid the same schedules.
    """

    @abstractmethod
    def summary(self, case: Case) -> Iterable[str]:
        """A few words for the case's account, or none if the case does not use the constraint."""

    @abstractmethod
    def violations(self, case: Case, placed: Placement) -> Iterable[str]:
        """A sentence for each way in which the outages break it."""

    def bans(self, case: Case, outage: Outage, starts: Ints) -> Iterable[tuple[str, Mask]]:
        """Pairs of a label, and which of these rising starts the outage may never have."""
        return ()

    def ban_texts(self, case: Case, outage: Outage) -> Iterable[str]:
        """Its bans as words that follow the outage's name, such as "keeps out of week 3"."""
        return ()

    def resources(self, case: Case) -> Iterable[Resource]:
        return ()

    def links(self, case: Case) -> Iterable[Link]:
        return ()

    def spare_mw(self, case: Case, placed: Placement) -> Floats | float:
        """The most further MW that it lets go out in each period."""
        return math.inf


def start_violation(case: Case, outage: Outage, start: int, problem: str) -> str:
    return f"Outage '{outage.name}' starts {case.calendar.when(start)}, {problem}."


def period_violations(calendar: Calendar, problems: Iterable[tuple[int, str]]) -> Iterator[str]:
    """Sentences from pairs of a period and a problem. Days in a row with one problem share one."""
    runs: list[tuple[list[int], str]] = []
    latest: dict[str, list[int]] = {}
    for period, text in problems:
        if calendar.by_day and text in latest and latest[text][1] == period - 1:
            latest[text][1] = period
        else:
            latest[text] = [period, period]
            runs.append((latest[text], text))
    return (f"{calendar.name(*span).capitalize()}: {text}." for span, text in runs)


def counts_in_words(counts: Mapping[str, int]) -> list[str]:
    """Such as `2 blackouts`, for each thing of which there are any."""
    return [counted(count, thing) for thing, count in counts.items() if count]
