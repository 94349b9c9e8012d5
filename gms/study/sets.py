"""Parameter sets: one choice of a method's parameters on one scenario, and its trials."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from gms.model import Case
from gms.solvers.finding import find_method
from gms.study.cases import scenario_name
from gms.study.checks import REFERENCE_METHOD, axes, trials_in_set
from gms.study.definition import MethodEntry, Study
from gms.study.identity import canonical_json, trial_id
from gms.study.parameters import Choice, choices
from gms.study.trial import TrialSpec


@dataclass(frozen=True, eq=False)
class Scenario:
    experiment: str
    case_name: str
    diversity: float
    reserve: float
    transfer: float
    case: Case

    @property
    def name(self) -> str:
        return scenario_name(self.case_name, self.diversity, self.reserve, self.transfer)


@dataclass(frozen=True, eq=False)
class ParameterSet:
    """`params_and_seeds` has an item for each trial, and is shared between scenarios."""

    scenario: Scenario
    choice: Choice
    label: str
    name: str
    time_limit_s: float | None
    params_and_seeds: Sequence[tuple[str, int]]

    @property
    def method(self) -> str:
        return self.choice.method.name

    @cached_property
    def trial_ids(self) -> list[str]:
        shared = (self.scenario.case.fingerprint, self.method, self.choice.method.version)
        return [
            trial_id(*shared, params, self.time_limit_s, seed)
            for params, seed in self.params_and_seeds
        ]

    def spec(self, index: int) -> TrialSpec:
        params, seed = self.params_and_seeds[index]
        return TrialSpec(
            trial_id=self.trial_ids[index],
            scenario_id=self.scenario.case.fingerprint,
            method=self.method,
            method_version=self.choice.method.version,
            params=params,
            time_limit_s=self.time_limit_s,
            seed=seed,
            scenario_name=self.scenario.name,
            set_name=self.name,
            code=self.choice.method.code,
        )


def baseline(scenario: Scenario, method: str) -> ParameterSet:
    """The one trial of a deterministic method with its default parameters."""
    [choice] = choices(find_method(method), {})
    return ParameterSet(scenario, choice, method, method, None, list(choice.trials(0, 1)))


def parameter_sets(experiment: Study, scenarios: Sequence[Scenario]) -> list[ParameterSet]:
    """By scenario, then in the order of the file, after the reference unless that is listed."""
    by_scenario: dict[Scenario, dict[object, ParameterSet]] = {each: {} for each in scenarios}
    for number, entry in enumerate(experiment.methods, 1):
        for new in _entry_sets(experiment, entry, number, scenarios):
            old = by_scenario[new.scenario].setdefault(_key(new), new)
            if len(new.params_and_seeds) > len(old.params_and_seeds):
                by_scenario[new.scenario][_key(new)] = new
    sets = []
    for scenario, listed in by_scenario.items():
        reference = baseline(scenario, REFERENCE_METHOD)
        if not any(_key(each)[1:] == _key(reference)[1:] for each in listed.values()):
            sets.append(reference)
        sets.extend(listed.values())
    return _named(sets)


def _key(each: ParameterSet) -> tuple[object, ...]:
    return each.label, each.method, canonical_json(each.choice.described), each.time_limit_s


def _entry_sets(
    experiment: Study, entry: MethodEntry, number: int, scenarios: Sequence[Scenario]
) -> Iterator[ParameterSet]:
    cases, diversities, reserves, _ = map(set, axes(experiment, entry).values())
    method = experiment.method_of(entry)
    label = entry.label or method.name
    where = experiment.where(f"methods[{number}].params")
    for choice in choices(method, entry.params, where):
        trials = list(choice.trials(experiment.seed, trials_in_set(experiment, entry)))
        for each in scenarios:
            if (
                each.case_name in cases
                and each.diversity in diversities
                and each.reserve in reserves
                and (entry.transfer is None or each.transfer in entry.transfer)
            ):
                yield ParameterSet(each, choice, label, label, entry.time_limit, trials)


def _named(sets: list[ParameterSet]) -> list[ParameterSet]:
    """Add to each label the parameters in which its sets differ on some one scenario."""
    texts = {each: _texts(each) for each in sets}
    seen = defaultdict(set)
    for each in sets:
        for name, text in texts[each].items():
            seen[each.scenario, each.label, name].add(text)
    differing = {(label, name) for (_, label, name), values in seen.items() if len(values) > 1}
    named, taken = [], Counter[object]()
    for each in sets:
        parts = [text for name, text in texts[each].items() if (each.label, name) in differing]
        name = " ".join(filter(None, [each.label, *parts]))
        taken[each.scenario, name] += 1
        if (count := taken[each.scenario, name]) > 1:  # a label can spell another set's name
            name += f" ({count})"
        named.append(replace(each, name=name))
    return named


def _texts(each: ParameterSet) -> dict[str, str]:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            [(kind, (low, high))] = value.items()
            return f"{kind}({text(low)},{text(high)})"
        return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)

    values = dict(sorted(each.choice.described.items()), time_limit=each.time_limit_s)
    return {k: "" if value is None else f"{k}={text(value)}" for k, value in values.items()}
