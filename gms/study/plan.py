"""A study and its cases in, the trials to run out."""

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from gms.errors import InputError
from gms.model import Case
from gms.solvers.method import BOUND_VERSION
from gms.study.cases import (
    PreparedCase,
    case_entries,
    experiment_entries,
    prepare_case,
    scenario_levels,
)
from gms.study.checks import REFERENCE_METHOD, check_study
from gms.study.definition import Study
from gms.study.replan import ReplanSpec, replan_spec
from gms.study.sets import ParameterSet, Scenario, baseline, parameter_sets
from gms.study.transfers import transfer_faults
from gms.study.trial import BoundSpec, TrialSpec

BASELINES = (REFERENCE_METHOD, "ds1")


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
        return self.pending_count(())

    def pending_count(self, finished: Container[str]) -> int:
        return sum(1 for _ in self.pending(finished))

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


def make_plan(study: Study, prepared: Iterable[PreparedCase]) -> Plan:
    """Plan with what could be read. `prepared` has an item for each of `case_entries(study)`."""
    check_study(study)
    by_entry = {case.entry: case for case in prepared}
    by_experiment, scenarios, sets = {}, [], []
    for experiment in study.experiments:
        cases = tuple(by_entry[entry] for entry in experiment_entries(experiment))
        as_read = {case.entry.name: case.reading.case for case in cases if case.reading}
        if faults := list(transfer_faults(experiment, as_read)):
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


def plan_study(study: Study) -> Plan:
    """Read every case and plan, or raise an InputError with the faults of all the cases."""
    prepared = [prepare_case(study, entry) for entry in case_entries(check_study(study))]
    errors = [case.error for case in prepared if isinstance(case.error, InputError)]
    if errors:
        raise InputError(*dict.fromkeys(fault for error in errors for fault in error.faults))
    return make_plan(study, prepared)
