"""`Terms`, in which users state their own objective, and the checked calls of their functions."""

import reprlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gms.errors import InputError, refusal, suggest
from gms.model.arrays import Floats, Ints
from gms.model.coercion import coerced
from gms.model.fleet import Outage
from gms.own_code import placing_faults
from gms.own_code.imports import place_of
from gms.registry import OBJECTIVES

# Far beyond any real cost, and far enough from overflow for sums and weights.
MAX_TERM = 1e100
MAX_UNIT_CHARACTERS = 40

_ELEMENTWISE = (
    "It gets arrays, and must give each item's cost from that item alone: use np.where and "
    "np.maximum, and no if, sum, mean or random number."
)
_FINITE = (
    "A search also tries bad schedules, so give a finite cost everywhere, as with np.clip. "
    "To forbid something, use a constraint."
)


@dataclass(frozen=True, kw_only=True)
class Terms:
    """An objective of your own: the sum of up to three parts, which need not be convex or positive.

    Each function gets NumPy arrays of one shape, and gives a cost for each of their items. Weeks
    count from 1; in a case by the day, read "day" for "week".

    Attributes:
        unit: That of the sum, such as "EUR".
        by_reserve: `by_reserve(reserve_mw, period)` is a week's cost, from its capacity in service
            less its peak. It is added up over the weeks, as a mean over the weather years.
        by_start: `by_start(outage, start)` is the cost of starting a `gms.Outage` in that week.
        weights: Built-in objectives to add, each with its factor: `{"eens": 10_000}`.
    """

    unit: str = "points"
    by_reserve: Callable[[Floats, Ints], ArrayLike] | None = None
    by_start: Callable[[Outage, Ints], ArrayLike] | None = None
    weights: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        unit = coerced("unit", self.unit, str)
        if len(unit) > MAX_UNIT_CHARACTERS or not unit.isprintable():
            hint = f"Give one line of up to {MAX_UNIT_CHARACTERS} characters."
            raise refusal("unit", f"It cannot be {reprlib.repr(unit)}.", hint, "bad-terms")
        for part in ("by_reserve", "by_start"):
            if not (getattr(self, part) is None or callable(getattr(self, part))):
                raise refusal(part, "It is no function.", "Give one of two arguments.", "bad-terms")
        weights = coerced("weights", self.weights, Mapping[str, float])
        for name, weight in weights.items():
            _check_weight(name, weight)
        if not (self.by_reserve or self.by_start or weights):
            hint = "Give by_reserve, by_start or weights."
            raise refusal("", "These terms have nothing to add up.", hint, "bad-terms")
        counted = {name: float(weights[name]) for name in sorted(weights) if weights[name]}
        object.__setattr__(self, "weights", counted)


@dataclass(frozen=True)
class CheckedTerms:
    """The terms of the objective `name` on one case. A call gives finite costs, or a fault."""

    name: str
    terms: Terms
    outages: Mapping[str, Outage]
    step: str

    def of_reserves(self, reserve_mw: Floats, periods: Any, is_probe: bool = False) -> Floats:
        """The arguments broadcast. A probe also checks that each cost is its item's alone."""
        assert self.terms.by_reserve
        # To the watt, so that no order of adding up the outages decides the side of a threshold.
        reserve_mw, periods = np.broadcast_arrays(np.round(reserve_mw, 6) + 0.0, periods)

        def item(at: int) -> str:
            return f"a reserve of {reserve_mw.flat[at]:,.10g} MW in {self.step} {periods.flat[at]}"

        costs = self._costs("by_reserve", (), [reserve_mw, periods], item, is_probe)
        return costs.reshape(periods.shape)

    def of_starts(self, outage: str, starts: Ints, is_probe: bool = False) -> Floats:
        def item(at: int) -> str:
            return f"a start of '{outage}' in {self.step} {starts[at]}"

        return self._costs("by_start", (self.outages[outage],), [starts], item, is_probe)

    def _costs(
        self,
        part: str,
        leading: tuple[Outage, ...],
        arrays: list[Any],
        item: Callable[[int], str],
        is_probe: bool,
    ) -> Floats:
        function, count = getattr(self.terms, part), arrays[0].size
        where = f"{part} of the objective {self.name}"

        def call(items: slice) -> Floats:
            arguments = [each.flat[items] for each in arrays]  # Copies, which it may change.
            with users_errors(where, _ELEMENTWISE), np.errstate(all="ignore"):
                costs = np.asarray(function(*leading, *arguments))
            if costs.dtype.kind not in "biuf":
                problem = f"It returned {reprlib.repr(costs.tolist())}."
                raise refusal(where, problem, "Return an array of numbers.", "terms-shape")
            if costs.shape not in ((), shape := arguments[0].shape):
                problem = f"It returned the shape {costs.shape} for arrays of the shape {shape}."
                raise refusal(where, problem, _ELEMENTWISE, "terms-shape")
            return np.broadcast_to(costs, shape).astype(float)

        costs = call(slice(None))
        if len(unfit := np.flatnonzero(~(np.abs(costs) <= MAX_TERM))):
            problem = f"It gave {costs[unfit[0]]:g} for {item(unfit[0])}."
            raise refusal(where, problem, _FINITE, "terms-not-finite")
        for at in sorted({0, count // 2, count - 1}) if is_probe else ():
            alone = call(slice(at, at + 1)).item()
            if not abs(alone - costs[at]) <= 1e-9 * (abs(alone) + np.median(np.abs(costs))):
                problem = f"For {item(at)} it gave {alone:g} alone, and {costs[at]:g} among others."
                raise refusal(where, problem, _ELEMENTWISE, "terms-not-elementwise")
        return costs


@contextmanager
def users_errors(what: str, usage: str) -> Iterator[None]:
    """An error in a user's function becomes a fault that has its line. `usage` is for a misfit."""
    try:
        yield
    except (Exception, SystemExit) as error:
        with placing_faults(", ".join(filter(None, (what, place_of(error))))):
            if isinstance(error, InputError):
                raise
            problem = f"It raised {type(error).__name__}: {str(error).strip().rstrip('.')}."
            hint = usage if isinstance(error, TypeError | ValueError) else "Correct that."
            raise refusal("", problem, hint, "terms-raised") from error


def _check_weight(name: str, weight: float) -> None:
    if name not in OBJECTIVES:
        problem = f"There is no built-in objective '{name}'."
        raise refusal("weights", problem, suggest(name, OBJECTIVES), "bad-terms")
    if OBJECTIVES[name].uses_prices:
        problem, hint = f"{name} cannot be added to other terms.", "Use it as the objective itself."
        raise refusal("weights", problem, hint, "bad-terms")
    least = 0 if OBJECTIVES[name].counts_forced_outages else -MAX_TERM
    if not least <= weight <= MAX_TERM:
        hint = f"Give a number from {least:g} to {MAX_TERM:g}."
        raise refusal("weights", f"The weight of {name} is {weight}.", hint, "bad-terms")
