"""Grids and draws of a method's parameters."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from pydantic_core import to_jsonable_python

from gms.errors import InputError, suggest
from gms.notices import Fault
from gms.solvers.method import Method, values_of
from gms.study.identity import canonical_json, trial_seed, unit_draw

DRAWS = ("uniform", "integers", "loguniform")
DETERMINISTIC_SEED = 1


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

    @property
    def described(self) -> dict[str, Any]:
        draws = {name: {draw.kind: [draw.low, draw.high]} for name, draw in self.draws.items()}
        return {**self.values, **draws}

    def trials(self, study_seed: int, count: int) -> Iterator[tuple[str, int]]:
        """The parameters, as canonical JSON, and the seed of each trial."""
        name, params = self.method.name, canonical_json(self.values)
        for trial in range(1, count + 1):
            if self.draws:
                drawn = {
                    parameter: draw.at(unit_draw(study_seed, name, parameter, trial))
                    for parameter, draw in self.draws.items()
                }
                params = canonical_json(_in_full(self.method, {**self.values, **drawn}, self.where))
            seeded = not self.method.deterministic
            yield params, trial_seed(study_seed, name, trial) if seeded else DETERMINISTIC_SEED


def grid_size(params: Mapping[str, Any]) -> int:
    return math.prod(len(value) for value in params.values() if isinstance(value, list | tuple))


def runs_once(method: Method, params: Mapping[str, Any]) -> bool:
    return method.deterministic and not any(isinstance(v, dict) for v in params.values())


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
    axis = list(value) if isinstance(value, list | tuple) else [value]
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
