"""A study and its cases in; the trials to run, and a rough time for them, out."""

import threading
import time
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from cachetools import LRUCache

from gms.errors import GmsError, InputError, refusal
from gms.inputs.case_folder import open_folder
from gms.inputs.cases import Reading, read_case_files, read_folder
from gms.inputs.given_case import reading_of
from gms.inputs.memory import Memory, remembering
from gms.inputs.options import ReadOptions, tidy
from gms.model import Case
from gms.model.case import own_starts
from gms.notices import Fault, Notice, joined, option
from gms.registry import find_objective
from gms.scenarios import make_scenario
from gms.scenarios.network import transfers_for
from gms.solvers.method import BOUND_VERSION
from gms.study.definition import LEVELS, PREVIOUS, CaseEntry, GivenCase, Study, scenario_name
from gms.study.given import GivenPlan
from gms.study.inputs import Inputs
from gms.study.replan import (
    PresentPlan,
    ReplanSpec,
    read_plan,
    replan_spec,
    run_replan,
    unusable_plan,
)
from gms.study.sets import REFERENCE_METHOD, ParameterSet, Scenario, baseline, parameter_sets
from gms.study.trial import BoundSpec, TrialSpec, run_trial
from gms.study.variants import combinations, experiment_entries, option_values

# Diversity, reserve and transfer.
Levels = tuple[float, float, float]

BASELINES = (REFERENCE_METHOD, "ds1")
PROBES_OF_A_METHOD = 8
PROBING_S = 2.0
MOST_FILES_REMEMBERED = 200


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
        """The case of each scenario id, with those that are only replanned."""
        cases = [spec.present.case for spec in self.replans.values()]
        cases += [each.case for each in self.sets] + [each.case for each in self.scenarios]
        return {case.fingerprint: case for case in cases}

    @cached_property
    def every_case(self) -> list[PreparedCase]:
        """Each once, however many experiments use it."""
        return list({case.entry: case for own in self.prepared.values() for case in own}.values())

    @property
    def failed_cases(self) -> list[PreparedCase]:
        return [case for case in self.every_case if case.error is not None]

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
            if case.entry.is_replanned and case.present and not case.present.error
        }

    @cached_property
    def inputs(self) -> dict[tuple[str, str], Inputs]:
        """By experiment and case, for each case that could be read."""
        return {
            (part.name, case.entry.name): Inputs.of(part, case.entry, case.reading)
            for part in self.study.experiments
            for case in self.prepared[part.name]
            if case.reading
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


class CaseReader:
    """Reads a study's cases in their order. The variants of one case share the parsing of files."""

    def __init__(self) -> None:
        self._today = date.today()  # once, so that midnight cannot come between two cases
        self._memory: Memory = LRUCache(MOST_FILES_REMEMBERED)

    def read(self, entry: CaseEntry) -> PreparedCase:
        if not entry.variation.of:
            self._memory.clear()
        with remembering(self._memory) if entry.variation.places else nullcontext():
            case = read_with_plan(entry, self._today)
        if entry.variation.is_scored and case.present and (reason := case.present.error):
            if entry.schedule is None and not own_starts(case.present.case):
                reason = "Give the case a " + option("schedule") + ", or the method other cases."
            raise refusal(
                "", "The method given has no plan to score.", reason, "given-without-plan"
            )
        return case


def plan_study(study: Study) -> Plan:
    """Read every case of a checked study and plan, or raise an InputError with all their faults."""
    prepared = prepare_cases(study)
    # The variants of a case tend to share their faults, so only the first that has any is told.
    errors: dict[object, InputError] = {}
    for case in prepared:
        if isinstance(case.error, InputError):
            key = case.entry.base_name if case.entry.variation.places else case.entry
            errors.setdefault(key, case.error)
    if errors:
        raise InputError(*dict.fromkeys(f for error in errors.values() for f in error.faults))
    return make_plan(study, prepared)


def make_plan(study: Study, prepared: Iterable[PreparedCase]) -> Plan:
    """Plan with what could be read. `prepared` has an item for each of `case_entries(study)`."""
    by_entry = {case.entry: case for case in prepared}
    by_entry |= _variants_by_the_day(study, by_entry)
    by_experiment, scenarios, sets = {}, [], []
    for experiment in study.experiments:
        cases = tuple(by_entry[entry] for entry in experiment_entries(experiment))
        as_read = {case.entry.name: case.reading.case for case in cases if case.reading}
        if faults := list(_transfer_faults(experiment, as_read)):
            raise InputError(*faults)
        own = [scenario for case in cases for scenario in _scenarios(experiment, case)]
        by_experiment[experiment.name] = cases
        scenarios.extend(own)
        sets.extend(parameter_sets(experiment, own))
    return Plan(study, by_experiment, tuple(scenarios), tuple(sets))


def _variants_by_the_day(
    study: Study, cases: Mapping[CaseEntry, PreparedCase]
) -> dict[CaseEntry, PreparedCase]:
    """Daily peaks are lower than weekly ones, so one variant alone by the day would seem safer."""
    variants = {
        entry: case.reading
        for entry, case in cases.items()
        if entry.variation.places and case.reading and not case.error
    }
    by_day = {entry.base_name for entry, each in variants.items() if each.case.calendar.by_day}
    note = Notice("Step: day, so that all its variants count the same peaks", kind="step")
    again = {}
    for entry, experiments in experiments_by_case(study).items() if by_day else ():
        reading = variants.get(entry)
        if reading and entry.base_name in by_day and _could_count_daily_peaks(entry, reading):
            with suppress(InputError):  # The report then compares no figures across steps.
                daily = read_with_plan(entry.model_copy(update={"step": "day"}), date.today())
                assert daily.reading is not None
                daily = replace(daily, entry=entry, reading=daily.reading.noting(note))
                again[entry] = with_scenarios(daily, experiments)
    return again


def _could_count_daily_peaks(entry: CaseEntry, reading: Reading) -> bool:
    case = reading.case
    if case.calendar.by_day or reading.options.step or isinstance(entry.case, GivenCase):
        return False
    has_days = any(year.series for year in (case.load, *case.load.weather_years.values()))
    return has_days and not find_objective(case.objective).needs_hourly_load


def case_entries(study: Study) -> list[CaseEntry]:
    """Each case to be read, once, however many experiments use it."""
    return list(experiments_by_case(study))


def experiments_by_case(study: Study) -> dict[CaseEntry, list[Study]]:
    users = defaultdict(list)
    for experiment in study.experiments:
        for entry in experiment_entries(experiment):
            users[entry].append(experiment)
    return dict(users)


def prepare_cases(study: Study) -> list[PreparedCase]:
    """Each case with its scenarios, or with its faults in the terms of the study's keys."""
    reader, prepared = CaseReader(), []
    for entry, experiments in experiments_by_case(study).items():
        try:
            case = reader.read(entry)
        except InputError as error:
            # The study file is named first, as its options for the case may be the cause.
            where = study.where(f"case '{entry.name}'")
            faults = (replace(f, where=joined(", ", [where, f.where])) for f in error.faults)
            prepared.append(PreparedCase(entry, error=study.refusal(faults)))
            continue
        try:
            prepared.append(with_scenarios(case, experiments))
        except InputError as error:
            prepared.append(replace(case, error=study.refusal(error.faults)))
    return prepared


def read_with_plan(entry: CaseEntry, now: date) -> PreparedCase:
    """The case, and its present plan if it has one. A fault of that plan spares the case.

    The previous plan is in a store, and `previous.py` adds it later.
    """
    if not entry.has_plan or entry.schedule == PREVIOUS:
        return PreparedCase(entry, read_entry(entry))
    try:
        reading = read_entry(entry, Path(entry.schedule) if entry.schedule else None)
    except InputError as error:
        if not entry.schedule:
            raise
        # If the case can be read alone, it was the step that the plan's dates call for.
        reading = read_entry(entry)
        return PreparedCase(entry, reading, present=unusable_plan(entry, reading.case, error, now))
    reading, present = read_plan(entry, reading, now)
    return PreparedCase(entry, reading, present=present)


def read_entry(entry: CaseEntry, schedule: Path | None = None) -> Reading:
    options = tidy(ReadOptions(**entry.options))
    if isinstance(entry.case, GivenCase):
        reading = reading_of(entry.case.case, options)
    elif entry.case is not None:
        files = entry.units, entry.load, entry.variation.other_files
        reading = read_folder(open_folder(entry.case, options, *files), schedule)
    else:
        reading = read_case_files(entry.units, entry.load, options, schedule=schedule)
    return replace(reading, case=replace(reading.case, name=entry.name))


def with_scenarios(case: PreparedCase, experiments: Iterable[Study]) -> PreparedCase:
    """The case, with every scenario of it that these experiments ask for."""
    assert case.reading is not None
    as_read, scenarios = case.reading.case, {}
    for experiment in experiments:
        for levels in _scenario_levels(experiment, case.entry, as_read):
            try:
                if levels not in scenarios:
                    scenarios[levels] = make_scenario(as_read, *levels)
            except InputError as error:
                where = experiment.where(scenario_name(case.entry.name, *levels))
                raise InputError(*(replace(f, where=where) for f in error.faults)) from None
    return replace(case, scenarios=scenarios)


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


def _level_lists(experiment: Study, case: Case) -> tuple[Sequence[float], ...]:
    return experiment.diversity, experiment.reserve, transfers_for(case, experiment.transfer)


def _scenario_levels(experiment: Study, entry: CaseEntry, case: Case) -> Iterator[Levels]:
    diversities, reserves, transfers = lists = _level_lists(experiment, case)
    is_varied_already = experiment.one_at_a_time and entry.variation.of
    sizes = [1 if is_varied_already else len(values) for values in lists]
    for diversity, reserve, transfer in combinations(sizes, experiment.one_at_a_time):
        yield diversities[diversity], reserves[reserve], transfers[transfer]


def _scenarios(experiment: Study, prepared: PreparedCase) -> Iterator[Scenario]:
    if (reading := prepared.reading) is None:
        return
    entry, lists = prepared.entry, _level_lists(experiment, reading.case)
    for levels in _scenario_levels(experiment, entry, reading.case):
        if case := prepared.scenarios.get(levels):
            own = dict(zip(LEVELS, zip(levels, lists, strict=True), strict=True))
            options = tuple(option_values(experiment, entry, reading.options, own))
            given = _given_plan(prepared, levels)
            yield Scenario(
                experiment.name, entry.name, *levels, case, entry.base_name, options, given
            )


def _given_plan(prepared: PreparedCase, levels: Levels) -> GivenPlan | None:
    """A plan names the outages as they were read, so it suits no other diversity."""
    present, reading = prepared.present, prepared.reading
    if not (prepared.entry.variation.is_scored and present and reading) or present.error:
        return None
    if levels[0] != 1:
        return None
    is_as_read = present.case.outages == reading.case.outages
    case = prepared.scenarios[levels] if is_as_read else make_scenario(present.case, *levels)
    return GivenPlan(case, present.starts)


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
            row = run_trial(each.case, each.spec(index), interrupt)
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
