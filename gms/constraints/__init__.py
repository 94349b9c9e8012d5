"""What a constraint must provide, and all of a case's constraints together.

No search tells one constraint from another. docs/architecture.md shows how to add one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pkgutil import resolve_name
from typing import NamedTuple

import numpy as np

from gms.errors import NoScheduleError
from gms.model import Calendar, Case, Outage, Schedule
from gms.model.arrays import Floats, Ints, Mask
from gms.model.case import freed_outages
from gms.model.sizes import capacity_mw
from gms.notices import counted, spans
from gms.registry import CONSTRAINTS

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


Excess = Mapping[tuple[str, int | None], float]
"""How far each rule is broken, by its label and the period, if the rule is one for each period."""


class Breach(str):
    """The words for a violation, with its `excess`, which tells a worse one from a lesser one."""

    excess: Excess

    def __new__(cls, text: str, excess: Excess) -> "Breach":
        own = super().__new__(cls, text)
        own.excess = excess
        return own


def breach(text: str, rule: str, amount: float) -> Breach:
    return Breach(text, {(rule, None): amount})


def excess_of(text: str) -> Excess:
    """Plain words are a rule of their own, so that any change in them counts as a new breach."""
    return text.excess if isinstance(text, Breach) else {(text, None): 1.0}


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
        """A sentence for each way in which the outages break it. It may be a `breach`."""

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
    runs: list[list[tuple[int, str]]] = []
    latest: dict[str, list[tuple[int, str]]] = {}
    for period, text in problems:
        if not (calendar.by_day and text in latest and latest[text][-1][0] == period - 1):
            latest[text] = []
            runs.append(latest[text])
        latest[text].append((period, text))
    for run in runs:
        excess: Excess = {
            (rule, period): amount
            for period, text in run
            for (rule, _), amount in excess_of(text).items()
        }
        yield Breach(f"{calendar.name(run[0][0], run[-1][0]).capitalize()}: {run[0][1]}.", excess)


def counts_in_words(counts: Mapping[str, int]) -> list[str]:
    """Such as `2 blackouts`, for each thing of which there are any."""
    return [counted(count, thing) for thing, count in counts.items() if count]


_MOST_NAMED = 10
_MOST_IN_A_CONFLICT = 30


def summarise_constraints(case: Case) -> list[str]:
    return [text for each in _constraints() for text in each.summary(case)]


def find_violations(case: Case, schedule: Schedule, reserve_mw: Floats) -> Iterator[str]:
    """What the outages that have a start break, in sentences."""
    return map(str, find_breaches(case, _placement(case, schedule, reserve_mw)))


def find_breaches(case: Case, placed: Placement) -> Iterator[str]:
    """The same sentences, from which `excess_of` tells how far each goes."""
    for constraint in _constraints():
        yield from constraint.violations(case, placed)


def placed_outages(case: Case, schedule: Schedule) -> list[Outage]:
    """A request that has left its own dates is held to the rules of any other outage."""
    return [
        outage if schedule[outage.name] == outage.own_start else freed
        for outage, freed in zip(case.outages, freed_outages(case), strict=True)
        if outage.name in schedule
    ]


def spare_mw(case: Case, schedule: Schedule, reserve_mw: Floats) -> Floats:
    """The most further MW that the constraints let go out in each period."""
    placed = _placement(case, schedule, reserve_mw)
    spare = (each.spare_mw(case, placed) for each in _constraints())
    return np.min([np.broadcast_to(mw, case.weeks) for mw in spare], axis=0)


def check_without_maintenance(case: Case) -> None:
    """A search counts only what outages add, so this finds what is broken with none at all."""
    for fleet_mw, opening in (
        (case.fleet_mw, "Even with no maintenance:"),
        (
            capacity_mw(case),
            "Even with no maintenance but the fixed outages that may be overlapped:",
        ),
    ):
        placed = Placement((), {}, fleet_mw - np.array(case.load.peak_mw))
        if broken := list(map(str, find_breaches(case, placed))):
            raise NoScheduleError(True, (opening, *broken[:_MOST_NAMED]))


def bans(case: Case, outage: Outage, starts: Ints) -> Iterator[tuple[str, Mask]]:
    """Each of the outage's own rules, and which starts it forbids. These count from 0."""
    for constraint in _constraints():
        yield from constraint.bans(case, outage, starts + 1)


def allowed_starts(case: Case) -> list[Ints]:
    """The starts that each outage may have on its own, from 0 and in order.

    Raises:
        NoScheduleError: If an outage has none.
    """
    constraints, allowed = _constraints(), []
    for outage in case.outages:
        starts = np.arange(outage.earliest_start, outage.latest_start + 1)
        banned = [mask for each in constraints for _, mask in each.bans(case, outage, starts)]
        allowed.append((starts[~np.any(banned, axis=0)] if banned else starts) - 1)
    if stuck := [o for o, starts in zip(case.outages, allowed, strict=True) if not starts.size]:
        raise NoScheduleError(True, tuple(_demands(case, each) for each in stuck[:_MOST_NAMED]))
    return allowed


def find_resources(case: Case) -> list[Resource]:
    """Every resource that some schedule could exhaust."""
    resources = (each for rule in _constraints() for each in rule.resources(case))
    return [each for each in resources if sum(map(max, each.needs.values())) > each.limits.min()]


def find_links(case: Case) -> list[Link]:
    return [link for each in _constraints() for link in each.links(case)]


def describe_conflict(
    case: Case, outages: Sequence[int], resources: Sequence[Resource], links: Sequence[Link]
) -> tuple[str, ...]:
    """Demands that cannot all hold, in sentences. Only finite limits are part of the conflict."""
    lines = [_demands(case, case.outages[at], resources) for at in outages[:_MOST_IN_A_CONFLICT]]
    if len(outages) > _MOST_IN_A_CONFLICT:
        lines.append(f"Likewise {len(outages) - _MOST_IN_A_CONFLICT} more outages.")
    lines += (link.text for link in links)
    for resource in resources:
        for limit in np.unique(resource.limits[np.isfinite(resource.limits)]).tolist():
            periods = (np.flatnonzero(resource.limits == limit) + 1).tolist()
            lines.append(f"In {_periods_text(case, periods)}, {resource.limit_text(limit)}.")
    return tuple(lines)


def _constraints() -> list[Constraint]:
    return [_instance(each.code) for each in CONSTRAINTS.values()]


@cache
def _instance(code: str) -> Constraint:
    return resolve_name(code)()


def _placement(case: Case, schedule: Schedule, reserve_mw: Floats) -> Placement:
    return Placement(placed_outages(case, schedule), schedule, reserve_mw)


def _demands(case: Case, outage: Outage, resources: Sequence[Resource] = ()) -> str:
    needs = filter(None, (resource.need_text(outage) for resource in resources))
    rules = (text for each in _constraints() for text in each.ban_texts(case, outage))
    *texts, last = [f"lasts {counted(outage.weeks, case.step)}", *needs, *rules]
    return f"Outage '{outage.name}' {', '.join(texts)} and {last}."


def _periods_text(case: Case, periods: list[int]) -> str:
    if case.calendar.by_day:
        runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
        return ", ".join(case.calendar.name(int(run[0]), int(run[-1])) for run in runs)
    word = "weeks" if len(periods) > 1 else "week"
    return f"{word} {spans(periods, len(periods)).replace('-', ' to ')}"
