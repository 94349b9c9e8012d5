"""What each change since the last run does to the objective of the last plan, alone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from gms.adequacy import Sampling
from gms.errors import GmsError, InputError
from gms.evaluation import broken_constraints
from gms.interrupts import Interrupted, check_interrupt
from gms.model import Case
from gms.model.case import with_requests_freed
from gms.model.own_objective import is_own
from gms.notices import listed, quoted
from gms.objectives import objective_of
from gms.scenarios import make_scenario
from gms.scenarios.network import transfers_for
from gms.study.inputs import Change, Inputs, differences, objective_text, read_again
from gms.study.previous import LastPlan
from gms.study.trial import Row, stored_text
from gms.study.variants import as_text

MOST_DETAILS = 4
_OTHER_CODE: Row = {
    "kind": "code",
    "what": "gms, or what the objective reads",
    "detail": "the same files and options now give another case",
}


class Score(NamedTuple):
    """The last plan on one case. It has no start for the outages that are `unplaced`."""

    case: Case
    objective: float
    violations: tuple[str, ...]
    unplaced: set[str]


@dataclass(frozen=True)
class Comparison:
    """A case in this run and in the last that read it.

    Attributes:
        stored_case: Gives the last run's case from the store's tables.
        copies: The folder that holds the files of both runs.
    """

    old: Inputs
    new: Inputs
    old_scenario_id: str
    stored_case: Callable[[], Case]
    case: Case
    plan: LastPlan | None
    copies: Path

    def rows(self) -> Iterator[Row]:
        """Those of the table `input_changes`, less their run and case."""
        # `before` is the last run's own figure. `base` is the same files as this code reads them.
        base = _attempt(self._score, self._reread or self._old_case, self.old)
        before = _attempt(self._score, self._old_case, self.old) if self._has_other_code else base
        after = _attempt(self._score, self.case, self.new)
        together: Row = {}
        if isinstance(base, Score):
            together["objective_name"] = base.case.objective
            together["objective_unit"] = objective_of(base.case).unit
        if isinstance(before, Score):
            together["old_objective"] = before.objective
            if isinstance(after, Score) and "effect" in _effect(before, after):
                together["new_objective"] = after.objective
        if self._has_other_code:
            yield _OTHER_CODE | together | _effect(before, base)
        for change in self._changes:
            check_interrupt()
            alone = _attempt(self._case_with, change)
            row = {key: getattr(change, key) for key in ("kind", "what", "old", "new")}
            is_opaque = change.files or change.what == "case"
            if is_opaque and isinstance(alone, Case) and isinstance(self._old_case, Case):
                row["detail"] = _described(self._reread or self._old_case, alone)
            score = _attempt(self._score, alone, self.old.with_change(change))
            yield row | together | _effect(base, score)

    @cached_property
    def _changes(self) -> list[Change]:
        return differences(self.old, self.new)

    @cached_property
    def _reread(self) -> Case | None:
        case = _attempt(read_again, self.old, self.copies, self.case)
        return case if isinstance(case, Case) else None

    @property
    def _has_other_code(self) -> bool:
        return self._reread is not None and self._reread.fingerprint != self.old_scenario_id

    @cached_property
    def _old_case(self) -> Case | str:
        if self._reread and not self._has_other_code:
            return self._reread
        return _attempt(self.stored_case)

    def _case_with(self, change: Change) -> Case | str:
        if change.kind == "study":
            return self._reread or self._old_case
        if sum(each.kind != "study" for each in self._changes) == 1:
            return self.case
        if self._reread is None:
            return "The last run's files cannot be read again."
        alone = _attempt(read_again, self.old.with_change(change), self.copies, self.case)
        return alone if isinstance(alone, Case) else f"It needs another of the changes. {alone}"

    def _score(self, case: Case | str, inputs: Inputs) -> Score | str:
        """On the scenario that is nearest to the case as read. Text says why there is no score."""
        if isinstance(case, str) or self.plan is None:
            return case if isinstance(case, str) else "No earlier run ended with a plan."
        if is_own(case.objective) and objective_text(case) != objective_text(self.case):
            return "The last run's objective was other code, which is not run again."
        levels = self._levels(case, inputs)
        if levels["diversity"] != self._levels(case, self.old)["diversity"]:
            return "At another diversity there are other outages."
        scenario = make_scenario(case, **levels)
        starts = self.plan.starts_in(scenario)
        costs = objective_of(scenario).score(scenario, starts, Sampling()).costs
        # A replan may have moved a request off its own dates, which breaks nothing.
        violations = broken_constraints(with_requests_freed(scenario), starts)
        unplaced = {outage.name for outage in scenario.outages} - starts.keys()
        return Score(case, float(costs.mean(axis=0).sum()), violations, unplaced)

    def _levels(self, case: Case, inputs: Inputs) -> dict[str, float]:
        is_replan = self.plan is not None and self.plan.replan_id is not None
        return {
            "diversity": 1.0 if is_replan else _nearest_to_one(inputs.settings["diversity"]),
            "reserve": _nearest_to_one(inputs.settings["reserve"]),
            "transfer": _nearest_to_one(transfers_for(case, inputs.settings["transfer"])),
        }


def _attempt(work: Callable[..., Any], *arguments: Any) -> Any:
    """The result, or else the reason that there is none. No run fails for want of an effect."""
    try:
        return work(*arguments)
    except Interrupted:
        raise
    except InputError as error:  # Its hint is for a case of the user's own making.
        return stored_text(error.faults[0].problem)
    except GmsError as error:
        return stored_text(error.message)


def _effect(before: Score | str, after: Score | str) -> Row:
    if isinstance(before, str) or isinstance(after, str):
        return {"note": before if isinstance(before, str) else after}
    row: Row = {"violations": [each for each in after.violations if each not in before.violations]}
    if before.case.objective != after.case.objective:
        old, new = before.case.objective, after.case.objective
        return row | {"note": f"The objective is {new}, which does not compare with {old}."}
    if unplaced := sorted(after.unplaced - before.unplaced):
        row["note"] = f"The last plan has no start for {listed(unplaced)}, so that is not counted."
    return row | {"effect": after.objective - before.objective}


def _nearest_to_one(levels: Sequence[float]) -> float:
    return min(levels, key=lambda level: abs(level - 1))


def _described(old: Case, new: Case) -> str | None:
    """What a file's new content makes of the case, as its hash tells a reader nothing."""
    details = list(_details(old, new))
    if len(details) > MOST_DETAILS:
        details[MOST_DETAILS - 1 :] = [f"and {len(details) - MOST_DETAILS + 1:,} more"]
    return "; ".join(details) or None


def _details(old: Case, new: Case) -> Iterator[str]:
    if old.fingerprint == new.fingerprint and old.start_date == new.start_date:
        yield "the case is the same"
    whole = {
        "the horizon's first day": (old.start_date, new.start_date),
        "the horizon's length in days": (old.calendar.days, new.calendar.days),
        "the peak load in MW": (round(max(old.load.peak_mw), 2), round(max(new.load.peak_mw), 2)),
        "the fleet in MW": (round(old.installed_mw, 2), round(new.installed_mw, 2)),
    }
    yield from (_went(name, *values) for name, values in whole.items() if values[0] != values[1])
    if old.calendar == new.calendar and old.load.peak_mw != new.load.peak_mw:
        count = sum(a != b for a, b in zip(old.load.peak_mw, new.load.peak_mw, strict=True))
        yield f"the peak differs in {count:,} of {new.weeks:,} {new.step}s"
    told: set[str] = set()
    for kind in ("unit", "line", "outage"):
        before, after = ({each.name: each for each in getattr(c, f"{kind}s")} for c in (old, new))
        for name, text in _differing(kind, before, after, old.calendar == new.calendar):
            # An outage that comes, goes or changes with its unit needs no words of its own.
            if kind != "outage" or (after.get(name) or before[name]).unit not in told:
                told.add(name)
                yield text


def _differing(
    kind: str, before: Mapping[str, Any], after: Mapping[str, Any], has_same_periods: bool
) -> Iterator[tuple[str, str]]:
    """On another calendar every time differs, so only sizes and rates are compared."""
    for name in dict.fromkeys([*after, *before]):
        if name not in before or name not in after:
            yield name, f"the {kind} {quoted(name)} is {'new' if name in after else 'gone'}"
            continue
        for each in fields(after[name]):
            values = getattr(before[name], each.name), getattr(after[name], each.name)
            is_comparable = has_same_periods or each.name in ("capacity_mw", "forced_outage_rate")
            if is_comparable and values[0] != values[1]:
                label = f"{each.name} of the {kind} {quoted(name)}"
                is_long = isinstance(values[1], tuple)
                yield name, f"{label} changed" if is_long else _went(label, *values)
                break


def _went(name: str, old: object, new: object) -> str:
    old, new = ("none" if value is None else as_text(value) for value in (old, new))
    return f"{name} went from {old} to {new}"
