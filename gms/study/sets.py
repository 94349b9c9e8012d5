"""Parameter sets: one point of a method's grid on one scenario, and its trials."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

from pydantic_core import to_jsonable_python

from gms.errors import InputError, suggest
from gms.model import Case
from gms.notices import Fault, as_list
from gms.registry import METHODS
from gms.solvers.conditions import NO_CONDITIONS, Conditions
from gms.solvers.method import Method, values_of
from gms.solvers.methods import find_method
from gms.study.definition import MethodEntry, Study, scenario_name
from gms.study.given import GIVEN, GivenPlan
from gms.study.trial import TrialSpec, canonical_json, trial_id, trial_seed, unit_draw
from gms.study.variants import OptionValue

DRAWS = ("uniform", "integers", "loguniform")
DETERMINISTIC_SEED = 1

REFERENCE_METHOD = "ds2"


@dataclass(frozen=True)
class Draw:
    kind: str
    low: float
    high: float

    def at(self, fraction: float) -> float:
        if self.kind == "integers":
            return int(min(self.low + int(fraction * (self.high - self.low + 1)), self.high))
        if self.kind == "uniform":
            value = self.low + fraction * (self.high - self.low)
        else:
            value = self.low * (self.high / self.low) ** fraction
        # Rounded, as the last digits of a power differ between machines, and ids must not.
        return min(max(float(f"{value:.12g}"), self.low), self.high)


@dataclass(frozen=True)
class Choice:
    """One point of a grid: every parameter of the method, as a value or a draw."""

    method: Method
    values: Mapping[str, Any]
    draws: Mapping[str, Draw]
    where: str = ""
    conditions: Conditions = NO_CONDITIONS

    @property
    def described(self) -> dict[str, Any]:
        draws = {name: {draw.kind: [draw.low, draw.high]} for name, draw in self.draws.items()}
        return {**self.values, **draws}

    def trials(self, study_seed: int, count: int) -> Iterator[tuple[str, int]]:
        """The parameters, as canonical JSON, and the seed of each trial."""
        name, params = self.method.name, canonical_json(self.values)
        # The seed fixes a random start, so trial n of every method must then have the same one.
        seeded_by = "" if self.conditions.start_from == "random" else name
        for trial in range(1, count + 1):
            if self.draws:
                drawn = {
                    parameter: draw.at(unit_draw(study_seed, name, parameter, trial))
                    for parameter, draw in self.draws.items()
                }
                params = canonical_json(_in_full(self.method, {**self.values, **drawn}, self.where))
            seeded = not self.method.deterministic
            yield params, trial_seed(study_seed, seeded_by, trial) if seeded else DETERMINISTIC_SEED


@dataclass(frozen=True, eq=False)
class Scenario:
    """`base_case` is the case of the study's file, of which `case_name` may be a variant."""

    experiment: str
    case_name: str
    diversity: float
    reserve: float
    transfer: float
    case: Case
    base_case: str
    options: tuple[OptionValue, ...] = ()
    given: GivenPlan | None = None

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

    @property
    def case(self) -> Case:
        given = self.scenario.given
        return given.case if given and self.choice.method is GIVEN else self.scenario.case

    @cached_property
    def trial_ids(self) -> list[str]:
        shared = (self.case.fingerprint, self.method, self.choice.method.version)
        return [
            trial_id(*shared, params, self.time_limit_s, seed, self.choice.conditions)
            for params, seed in self.params_and_seeds
        ]

    def spec(self, index: int) -> TrialSpec:
        params, seed = self.params_and_seeds[index]
        return TrialSpec(
            trial_id=self.trial_ids[index],
            scenario_id=self.case.fingerprint,
            method=self.method,
            method_version=self.choice.method.version,
            params=params,
            time_limit_s=self.time_limit_s,
            seed=seed,
            scenario_name=self.scenario.name,
            set_name=self.name,
            code=self.choice.method.code,
            conditions=self.choice.conditions,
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


def choices(method: Method, params: Mapping[str, Any], where: str = "") -> list[Choice]:
    """Every point of the grid, checked, with the last parameter changing fastest."""
    faults: list[Fault] = []
    draws, axes = {}, {}
    for name, value in params.items():
        try:
            if isinstance(value, dict):
                draws[name] = _read_draw(value, f"{where}.{name}")
            else:
                axes[name] = _read_axis(value, f"{where}.{name}")
        except InputError as error:
            faults.extend(error.faults)
    found: dict[str, Choice] = {}
    for point in product(*axes.values()):
        try:
            choice = _choice(method, dict(zip(axes, point, strict=True)), draws, where)
        except InputError as error:
            faults.extend(fault for fault in error.faults if fault not in faults)
            if len(faults) >= 10:
                break
        else:
            found[canonical_json(choice.values)] = choice
    if not faults and len(found) < grid_size(params):
        faults.append(Fault("A list has the same value twice.", "Remove one.", where))
    if faults:
        raise InputError(*faults)
    return list(found.values())


def axes(experiment: Study, entry: MethodEntry | None = None) -> dict[str, Sequence[Any]]:
    """The cases of an experiment and their levels, or those that an entry narrows to."""
    whole: dict[str, Sequence[Any]] = {
        "cases": [case.name for case in experiment.cases],
        "diversity": experiment.diversity,
        "reserve": experiment.reserve,
        "transfer": experiment.transfer,
    }
    return {key: getattr(entry, key, None) or values for key, values in whole.items()}


def grid_size(params: Mapping[str, Any]) -> int:
    return math.prod(len(value) for value in params.values() if isinstance(value, list | tuple))


def trials_in_set(experiment: Study, entry: MethodEntry) -> int:
    once = entry.method in list(METHODS) and runs_once(find_method(entry.method), entry.params)
    return 1 if once or entry.method == GIVEN.name else entry.trials or experiment.trials


def runs_once(method: Method, params: Mapping[str, Any]) -> bool:
    return method.deterministic and not any(isinstance(v, dict) for v in params.values())


def _key(each: ParameterSet) -> tuple[object, ...]:
    return each.label, each.method, canonical_json(each.choice.described), each.time_limit_s


def _entry_sets(
    experiment: Study, entry: MethodEntry, number: int, scenarios: Sequence[Scenario]
) -> Iterator[ParameterSet]:
    cases, diversities, reserves, _ = map(set, axes(experiment, entry).values())
    method = experiment.method_of(entry)
    label = entry.label or method.name
    where = experiment.where(f"methods[{number}].params")
    conditions = method.held_to(experiment.conditions)
    for point in choices(method, method.suited(entry.params, conditions), where):
        choice = replace(point, conditions=conditions)
        trials = list(choice.trials(experiment.seed, trials_in_set(experiment, entry)))
        for each in scenarios:
            if (
                each.base_case in cases
                and each.diversity in diversities
                and each.reserve in reserves
                and (entry.transfer is None or each.transfer in entry.transfer)
            ):
                if method is not GIVEN:
                    yield ParameterSet(each, choice, label, label, entry.time_limit, trials)
                elif each.given:
                    scoring = [(canonical_json(each.given.params), DETERMINISTIC_SEED)]
                    yield ParameterSet(each, choice, label, label, None, scoring)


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


def _in_full(method: Method, params: Mapping[str, Any], where: str) -> dict[str, Any]:
    return to_jsonable_python(values_of(method.validate(params, where)))


def _choice(method: Method, given: dict[str, Any], draws: dict[str, Draw], where: str) -> Choice:
    for name, draw in draws.items():
        if method.parameters.get(name) in (int, int | None) and draw.kind != "integers":
            hint = f"Write {{ integers = [{draw.low:.0f}, {draw.high:.0f}] }}."
            raise InputError(Fault("This takes whole numbers.", hint, f"{where}.{name}"))
    # Just inside the ends, as `uniform = [0, 1]` suits a parameter that must be above 0.
    for fraction in (1e-9, 1 - 1e-9) if draws else (0.5,):
        drawn = {name: draw.at(fraction) for name, draw in draws.items()}
        try:
            values = _in_full(method, given | drawn, where)
        except InputError:
            ends = {name: draw.high if fraction > 0.5 else draw.low for name, draw in draws.items()}
            _in_full(method, given | ends, where)  # so that the message quotes the user's number
            raise
    return Choice(method, {k: v for k, v in values.items() if k not in draws}, draws, where)


def _read_axis(value: Any, where: str) -> list[Any]:
    axis = as_list(value)
    if not axis:
        raise InputError(Fault("The list is empty.", "Give a value, or remove the key.", where))
    if not all(map(_is_storable, axis)):
        hint = "Give a finite number, a word in quotes, a list of those, or one draw."
        raise InputError(Fault("This is not a value, a grid or a draw.", hint, where))
    return axis


def _is_storable(value: Any) -> bool:
    return math.isfinite(value) if isinstance(value, float) else isinstance(value, int | str | None)


def _read_draw(table: dict[str, Any], where: str) -> Draw:
    example = "Write a draw as { uniform = [low, high] }."
    if len(table) != 1:
        raise InputError(Fault("A draw has one key.", example, where))
    [(kind, ends)] = table.items()
    if kind not in DRAWS:
        raise InputError(Fault(f"Unknown draw '{kind}'.", suggest(kind, DRAWS), where))
    pair = isinstance(ends, list | tuple) and len(ends) == 2
    if not pair or not all(type(end) in (int, float) and abs(end) < 1e18 for end in ends):
        raise InputError(Fault("A draw needs two finite numbers.", example, where))
    low, high = ends
    if low >= high:
        raise InputError(Fault(f"{low} is not below {high}.", "Give the low end first.", where))
    if kind == "loguniform" and low <= 0:
        raise InputError(Fault(f"{low} has no logarithm.", "Give a low end above 0.", where))
    if kind != "integers":
        return Draw(kind, float(low), float(high))
    if low % 1 or high % 1:
        raise InputError(Fault("The ends are not whole.", "Round them, or use uniform.", where))
    return Draw(kind, int(low), int(high))
