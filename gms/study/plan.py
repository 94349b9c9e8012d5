"""A study and its cases in; the trials to run, and a rough time for them, out."""

import threading
import time
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from gms.errors import GmsError, InputError
from gms.inputs.cases import Reading, read_case, read_case_files
from gms.inputs.options import ReadOptions, tidy
from gms.model import Case
from gms.notices import Fault, joined
from gms.scenarios import make_scenario
from gms.scenarios.network import transfers_for
from gms.solvers.method import BOUND_VERSION
from gms.study.definition import CaseEntry, Study, scenario_name
from gms.study.replan import PresentPlan, ReplanSpec, read_plan, replan_spec, run_replan
from gms.study.sets import REFERENCE_METHOD, ParameterSet, Scenario, baseline, parameter_sets
from gms.study.study_file import check_study
from gms.study.trial import BoundSpec, TrialSpec, run_trial, stored_text

# Diversity, reserve and transfer.
Levels = tuple[float, float, float]

BASELINES = (REFERENCE_METHOD, "ds1")
PROBES_OF_A_METHOD = 8
PROBING_S = 2.0


@dataclass(frozen=True)
class PreparedCase:
    """A case with its scenarios, or else the reason that it has none."""

    entry: CaseEntry
    reading: Reading | None = None
    scenarios: Mapping[Levels, Case] = field(default_factory=dict)
    error: GmsError | None = None
    present: PresentPlan | None = None


@dataclass(frozen=True)
class Plan:
    """`prepared` has each experiment's cases. A case that could not be read has no scenarios."""

    study: Study
    prepared: Mapping[str, tuple[PreparedCase, ...]]
    scenarios: tuple[Scenario, ...]
    sets: tuple[ParameterSet, ...]

    @cached_property
    def cases(self) -> dict[str, Case]:
        """The case of each scenario id."""
        return {scenario.case.fingerprint: scenario.case for scenario in self.scenarios}

    @cached_property
    def failed_cases(self) -> list[PreparedCase]:
        every = {case.entry: case for cases in self.prepared.values() for case in cases}
        return [case for case in every.values() if case.error is not None]

    @cached_property
    def baselines(self) -> dict[tuple[Scenario, str], ParameterSet]:
        """What trials are compared with. These run whether or not the study lists them."""
        return {
            (scenario, method): baseline(scenario, method)
            for scenario in self.scenarios
            for method in BASELINES
        }

    @property
    def every_set(self) -> tuple[ParameterSet, ...]:
        return (*self.baselines.values(), *self.sets)

    @cached_property
    def bounds(self) -> list[BoundSpec]:
        limits = {
            part.name: part.bounds.time_limit for part in self.study.experiments if part.bounds
        }
        specs = (
            BoundSpec(each.case.fingerprint, BOUND_VERSION, limits[each.experiment], each.name)
            for each in self.scenarios
            if each.experiment in limits
        )
        return list(dict.fromkeys(specs))

    @cached_property
    def replans(self) -> dict[tuple[str, str], ReplanSpec]:
        """By experiment and case, for each present plan that could be read."""
        return {
            (part.name, case.entry.name): replan_spec(case.entry, case.present, part.seed)
            for part in self.study.experiments
            for case in self.prepared[part.name]
            if case.present and not case.present.error
        }

    @cached_property
    def trial_count(self) -> int:
        return sum(1 for _ in self.pending(()))

    def trials(self, skip: Container[str] = ()) -> Iterator[TrialSpec]:
        """Each distinct trial once. Baselines lead, so that a running study can be compared."""
        return (each.spec(index) for each, index in self.pending(skip))

    def pending(self, finished: Container[str]) -> Iterator[tuple[ParameterSet, int]]:
        seen = set()
        for each in self.every_set:
            for index, trial_id in enumerate(each.trial_ids):
                if trial_id not in finished and trial_id not in seen:
                    seen.add(trial_id)
                    yield each, index


class Forecast(NamedTuple):
    """Seconds of one core. `is_at_least` if a trial without a time limit outlasted its probe."""

    trials: int
    seconds: float
    is_at_least: bool


def plan_study(study: Study) -> Plan:
    """Read every case and plan, or raise an InputError with the faults of all the cases."""
    prepared = [prepare_case(study, entry) for entry in case_entries(check_study(study))]
    errors = [case.error for case in prepared if isinstance(case.error, InputError)]
    if errors:
        raise InputError(*dict.fromkeys(fault for error in errors for fault in error.faults))
    return make_plan(study, prepared)


def make_plan(study: Study, prepared: Iterable[PreparedCase]) -> Plan:
    """Plan with what could be read. `prepared` has an item for each of `case_entries(study)`."""
    check_study(study)
    by_entry = {case.entry: case for case in prepared}
    by_experiment, scenarios, sets = {}, [], []
    for experiment in study.experiments:
        cases = tuple(by_entry[entry] for entry in experiment_entries(experiment))
        as_read = {case.entry.name: case.reading.case for case in cases if case.reading}
        if faults := list(_transfer_faults(experiment, as_read)):
            raise InputError(*faults)
        own = [
            Scenario(experiment.name, case.entry.name, *levels, case.scenarios[levels])
            for case in cases
            if case.reading
            for levels in scenario_levels(experiment, case.reading.case)
            if levels in case.scenarios
        ]
        by_experiment[experiment.name] = cases
        scenarios.extend(own)
        sets.extend(parameter_sets(experiment, own))
    return Plan(study, by_experiment, tuple(scenarios), tuple(sets))


def case_entries(study: Study) -> list[CaseEntry]:
    """Each case to be read, once, however many experiments use it."""
    entries = (entry for part in study.experiments for entry in experiment_entries(part))
    return list(dict.fromkeys(entries))


def experiment_entries(experiment: Study) -> list[CaseEntry]:
    """The experiment's cases, each with its `objective` and `load_sigma` unless it has its own."""
    shared = experiment.model_dump(include={"objective", "load_sigma"}, exclude_none=True)
    return [CaseEntry(**shared | entry.model_dump()) for entry in experiment.cases]


def prepare_case(study: Study, entry: CaseEntry) -> PreparedCase:
    """The case with its scenarios, or with its faults in the terms of the study's keys."""
    try:
        case = read_with_plan(entry, date.today())
    except InputError as error:
        # The study file is named first, as its options for the case may be the cause.
        where = study.where(f"case '{entry.name}'")
        faults = (replace(f, where=joined(", ", [where, f.where])) for f in error.faults)
        return PreparedCase(entry, error=study.refusal(faults))
    try:
        return with_scenarios(study, case)
    except InputError as error:
        return replace(case, error=study.refusal(error.faults))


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
        return PreparedCase(
            entry, reading, present=PresentPlan(reading.case, error=stored_text(error.message))
        )
    reading, present = read_plan(entry, reading, now)
    return PreparedCase(entry, reading, present=present)


def read_entry(entry: CaseEntry, schedule: Path | None = None) -> Reading:
    options = tidy(ReadOptions(**entry.options))
    if entry.case is not None:
        reading = read_case(entry.case, options, schedule=schedule)
    else:
        reading = read_case_files(entry.units, entry.load, options, schedule=schedule)
    return replace(reading, case=replace(reading.case, name=entry.name))


def with_scenarios(study: Study, case: PreparedCase) -> PreparedCase:
    """The case, with every scenario of it that some experiment of the study asks for."""
    assert case.reading is not None
    as_read, scenarios = case.reading.case, {}
    for experiment in study.experiments:
        if case.entry not in experiment_entries(experiment):
            continue
        for levels in scenario_levels(experiment, as_read):
            try:
                if levels not in scenarios:
                    scenarios[levels] = make_scenario(as_read, *levels)
            except InputError as error:
                where = experiment.where(scenario_name(case.entry.name, *levels))
                raise InputError(*(replace(f, where=where) for f in error.faults)) from None
    return replace(case, scenarios=scenarios)


def scenario_levels(experiment: Study, case: Case) -> Iterable[Levels]:
    return product(
        experiment.diversity, experiment.reserve, transfers_for(case, experiment.transfer)
    )


def forecast(plan: Plan, stored_s: Mapping[str, float]) -> dict[str, Forecast]:
    """For each method with trials to run. `stored_s` has the time of each finished trial."""
    known_s: dict[str, list[float]] = defaultdict(list)
    unknown: dict[str, list[tuple[ParameterSet, int]]] = defaultdict(list)
    means_s: dict[ParameterSet, float | None] = {}
    for each, index in plan.pending(stored_s):
        if each not in means_s:
            times_s = [stored_s[key] for key in each.trial_ids if key in stored_s]
            means_s[each] = fmean(times_s) if times_s else None
        if (mean_s := means_s[each]) is None:
            unknown[each.method].append((each, index))
        else:
            known_s[each.method].append(mean_s)
    forecasts = {}
    for method in dict.fromkeys([*unknown, *known_s]):
        count = len(unknown[method])
        probed_s, is_at_least = _probe(unknown[method]) if count else (0.0, False)
        total_s = count * probed_s + sum(known_s[method])
        forecasts[method] = Forecast(count + len(known_s[method]), total_s, is_at_least)
    return forecasts


def replan_forecast(specs: Sequence[ReplanSpec]) -> Forecast:
    """From a probe of the replan of middling size."""
    from gms.solvers.methods import find_method
    from gms.solvers.solve import warm_up

    spec = sorted(specs, key=lambda each: len(each.present.case.outages))[len(specs) // 2]
    with suppress(Exception):  # The replan meets the same error.
        warm_up(spec.present.case, find_method("auto"))
    with _probing() as interrupt:
        row = run_replan(spec, interrupt)
    return Forecast(len(specs), len(specs) * (row["seconds"] if row else PROBING_S), row is None)


def _transfer_faults(experiment: Study, cases: Mapping[str, Case]) -> Iterator[Fault]:
    """Transfers that would apply to nothing. `cases` has those that could be read, by name."""
    every_name = [entry.name for entry in experiment.cases]
    in_use = {name: transfers_for(case, experiment.transfer) for name, case in cases.items()}

    def is_unused(transfers: Sequence[float], names: Sequence[str]) -> bool:
        return all(name in in_use and not set(transfers) & set(in_use[name]) for name in names)

    if (scaled := set(experiment.transfer) - {1}) and is_unused(list(scaled), every_name):
        hint = 'Remove the key, or add a case with a network, such as "1ts-grid".'
        yield Fault("No case has lines to scale.", hint, experiment.where("transfer"))
        return
    for number, entry in enumerate(experiment.methods, 1):
        if entry.transfer and is_unused(entry.transfer, entry.cases or every_name):
            where = experiment.where(f"methods[{number}].transfer")
            yield Fault("None of this entry's cases has lines to scale.", "Remove the key.", where)
    for number, row in enumerate(experiment.published, 1):
        if is_unused([row.transfer], [row.case]):
            known = ", ".join(f"{each:g}" for each in in_use[row.case])
            problem = f"'{row.case}' does not run at the transfer {row.transfer:g}."
            where = experiment.where(f"published[{number}].transfer")
            yield Fault(problem, f"Choose from: {known}.", where)


def _probe(trials: list[tuple[ParameterSet, int]]) -> tuple[float, bool]:
    """The mean time of trials from all over the list, in an order that is fair wherever it ends."""
    from gms.solvers.solve import warm_up

    times_s: list[float] = []
    is_at_least = False
    for number in range(min(PROBES_OF_A_METHOD, len(trials))):
        each, index = trials[int(len(trials) * ((0.5 + number * 0.618034) % 1))]
        with suppress(Exception):  # The trial meets the same error.
            warm_up(each.scenario.case, each.choice.method)
        began = time.perf_counter()
        with _probing() as interrupt:
            row = run_trial(each.scenario.case, each.spec(index), interrupt)
        is_at_least |= row is None and each.time_limit_s is None
        spent_s = time.perf_counter() - began
        times_s.append(spent_s if row else each.time_limit_s or spent_s)
        if sum(times_s) >= PROBING_S:
            break
    return fmean(times_s), is_at_least


@contextmanager
def _probing() -> Iterator[threading.Event]:
    """Yields an event that is set once a probe has had its time."""
    timer = threading.Timer(PROBING_S, (interrupt := threading.Event()).set)
    timer.start()
    try:
        yield interrupt
    finally:
        timer.cancel()
