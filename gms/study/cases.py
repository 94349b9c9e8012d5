"""Reading a study's cases, and making their scenarios."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import product
from pathlib import Path

from gms.errors import InputError
from gms.inputs.cases import Reading, read_case, read_case_files
from gms.inputs.options import ReadOptions, tidy
from gms.model import Case
from gms.notices import Fault
from gms.scenarios import make_scenario
from gms.study.definition import CaseEntry, Study
from gms.study.present_plan import PresentPlan, read_plan
from gms.study.transfers import transfers_of

Levels = tuple[float, float, float]
"""Diversity, reserve and transfer."""


@dataclass(frozen=True)
class PreparedCase:
    """A case with its scenarios, or else the reason that it has none."""

    entry: CaseEntry
    reading: Reading | None = None
    scenarios: Mapping[Levels, Case] = field(default_factory=dict)
    error: Exception | str | None = None
    present: PresentPlan | None = None


def experiment_entries(experiment: Study) -> list[CaseEntry]:
    """The experiment's cases, each with its `objective` and `load_sigma` unless it has its own."""
    shared = experiment.model_dump(include={"objective", "load_sigma"}, exclude_none=True)
    return [CaseEntry(**shared | entry.model_dump()) for entry in experiment.cases]


def case_entries(study: Study) -> list[CaseEntry]:
    """Each case to be read, once, however many experiments use it."""
    entries = (entry for part in study.experiments for entry in experiment_entries(part))
    return list(dict.fromkeys(entries))


def read_entry(entry: CaseEntry, schedule: Path | None = None) -> Reading:
    options = tidy(ReadOptions(**entry.options))
    if entry.case is not None:
        reading = read_case(entry.case, options, schedule=schedule)
    else:
        reading = read_case_files(entry.units, entry.load, options, schedule=schedule)
    return replace(reading, case=replace(reading.case, name=entry.name))


def read_with_plan(entry: CaseEntry, now: date) -> PreparedCase:
    """The case, and its present plan if it has one. A fault of that plan spares the case."""
    if not entry.is_replanned:
        return PreparedCase(entry, read_entry(entry))
    try:
        reading = read_entry(entry, Path(entry.schedule) if entry.schedule else None)
    except InputError as error:
        if not entry.schedule:
            raise
        # If the case can be read alone, it was the step that the plan's dates call for.
        reading = read_entry(entry)
        return PreparedCase(entry, reading, present=PresentPlan(reading.case, error=str(error)))
    reading, present = read_plan(entry, reading, now)
    return PreparedCase(entry, reading, present=present)


def scenario_levels(experiment: Study, case: Case) -> Iterable[Levels]:
    return product(experiment.diversity, experiment.reserve, transfers_of(experiment, case))


def make_scenarios(study: Study, entry: CaseEntry, case: Case) -> dict[Levels, Case]:
    """Every scenario of this case that some experiment of the study asks for."""
    scenarios: dict[Levels, Case] = {}
    for experiment in study.experiments:
        if entry not in experiment_entries(experiment):
            continue
        for levels in scenario_levels(experiment, case):
            try:
                if levels not in scenarios:
                    scenarios[levels] = make_scenario(case, *levels)
            except InputError as error:
                where = experiment.where(scenario_name(entry.name, *levels))
                raise InputError(*(replace(f, where=where) for f in error.faults)) from None
    return scenarios


def prepare_case(study: Study, entry: CaseEntry) -> PreparedCase:
    try:
        case = read_with_plan(entry, date.today())
    except InputError as error:
        where = study.where(f"case '{entry.name}'")
        return PreparedCase(entry, error=InputError(*(_placed(f, where) for f in error.faults)))
    assert case.reading is not None
    try:
        return replace(case, scenarios=make_scenarios(study, entry, case.reading.case))
    except InputError as error:
        return replace(case, error=error)


def _placed(fault: Fault, where: str) -> Fault:
    """The study file is named first, as its options for the case may be the cause."""
    return replace(fault, where=f"{where}, {fault.where}" if fault.where else where)


def scenario_name(case_name: str, diversity: float, reserve: float, transfer: float) -> str:
    levels = {"d": diversity, "r": reserve, "t": transfer}
    return case_name + "".join(f" {key}={level:g}" for key, level in levels.items() if level != 1)
