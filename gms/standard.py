"""A reliability standard: whether a plan meets it, and by how many firm MW."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from gms.adequacy import IndexErrors, Sampling
from gms.errors import refusal, suggest
from gms.model import Case, Load, Schedule
from gms.model.coercion import coerced
from gms.notices import listed, option, quoted, setting, significant
from gms.objectives.eens import find_risks
from gms.objectives.risk_pricing import plan_risk

_UNITS = {"lole": "days", "lolh": "hours", "eens": "MWh"}
_STEPS_IN_A_MW = 100
_MOST_LIMIT = 1e12
# A sampled figure that is within so many standard errors of a limit may be on either side of it.
CLOSE_ERRORS = 2


@dataclass(frozen=True)
class Standard:
    """A limit on the total of `index` over the horizon."""

    index: str
    limit: float

    @property
    def field(self) -> str:
        """The index's name in an evaluation, such as `lole_days`."""
        return f"{self.index}_{_UNITS[self.index].lower()}"

    def allows(self, value: float) -> bool:
        """A value that only rounding puts over the limit is within it."""
        return value <= self.limit * (1 + 1e-9) + 1e-14

    def amount(self, value: float) -> str:
        return f"{significant(value)} {_UNITS[self.index]}"

    @property
    def text(self) -> str:
        return f"{self.index.upper()} of at most {self.amount(self.limit)}"


@dataclass(frozen=True)
class Compliance(Standard):
    """How a plan stands against a standard.

    Attributes:
        index: `lole`, `lolh` or `eens`.
        limit: The most that its total over the horizon may be.
        value: The plan's total.
        is_met: Whether that is within the limit.
        short_mw: The firm MW, there at all times, that would just meet it. Negative if there are
            some to spare. On a network they are spread over the buses as the load is.
        standard_error: That of `value`, on a network or with stores: 0 if it is exact. Else None.
    """

    value: float
    is_met: bool
    short_mw: float
    standard_error: float | None = None

    @property
    def is_close(self) -> bool:
        """Whether other samples could well give the other answer."""
        return abs(self.value - self.limit) < CLOSE_ERRORS * (self.standard_error or 0)


def checked_standard(text: str | None, case: Case) -> Standard | None:
    """From text such as `lole=0.1`, for a case that must be able to give that index."""
    if (text := coerced("standard", text, str | None)) is None:
        return None
    where, (index, _, number) = option("standard"), text.lower().partition("=")
    try:
        standard = Standard(index.strip(), float(number))
    except ValueError:
        hint = "Write it like " + setting(standard="lole=0.1") + ": a total over the horizon."
        raise refusal(where, f"{quoted(text)} is not INDEX=LIMIT.", hint, "bad-standard") from None
    if standard.index not in _UNITS:
        problem = f"There is no index {quoted(standard.index)}."
        raise refusal(where, problem, suggest(standard.index, _UNITS), "bad-standard")
    if lack := _lack(standard, case):
        raise refusal(where, f"{standard.index.upper()} needs {lack[0]}.", lack[1], "no-index")
    series = case.load.years[0].series
    assert series is not None
    spans = {"lole": len(np.unique(series.day)), "lolh": series.duration_hours.sum()}
    most = spans.get(standard.index, _MOST_LIMIT)
    if not 0 <= standard.limit < most:
        bounds = f"Give 0 or more, and less than {standard.amount(most)}."
        raise refusal(where, f"The limit is {standard.limit:g}.", bounds, "bad-standard")
    return standard


def _lack(standard: Standard, case: Case) -> tuple[str, str] | None:
    if unrated := [unit.name for unit in case.units if unit.forced_outage_rate is None]:
        hint = f"Give {listed(unrated)} a forced_outage_rate, which is 0 if it never fails."
        return "an outage rate for every unit", hint
    if case.load.is_hourly or (case.has_indices and standard.index == "lole"):
        return None
    or_days = ", or the peak of each day" if standard.index == "lole" else ""
    return "more of the load than these peaks", f"Give the load of each hour{or_days}."


def compliance(
    case: Case, schedule: Schedule, standard: Standard, value: float, error: float | None
) -> Compliance:
    """`value` and `error` are the plan's own, with no error if it is one node's exact figure."""
    steps, is_met = _short_on_one_node(case, schedule, standard), standard.allows(value)
    if error is not None:
        steps = _short_by_scoring(case, schedule, standard, value, error, steps)
    # Rounded tables and samples must not put it on the wrong side of zero.
    steps = min(steps, 0) if is_met else max(steps, 1)
    return Compliance(standard.index, standard.limit, value, is_met, steps / _STEPS_IN_A_MW, error)


def _short_on_one_node(case: Case, schedule: Schedule, standard: Standard) -> int:
    """The fewest steps of firm capacity that meet the standard."""
    tables, column = plan_risk(case, schedule).one_node, IndexErrors._fields.index(standard.field)

    def is_enough(steps: int) -> bool:
        return standard.allows(tables.by_period(-steps / _STEPS_IN_A_MW)[:, column].sum())

    reach = math.ceil(case.installed_mw * _STEPS_IN_A_MW)
    while is_enough(-reach) or not is_enough(reach):
        reach *= 2
    return bisect_left(range(-reach, reach), True, key=is_enough) - reach


def _short_by_scoring(
    case: Case, schedule: Schedule, standard: Standard, value: float, error: float, least: int
) -> int:
    """Likewise, where it takes at least what one node needs, and each try is a whole score."""
    from scipy.optimize import brentq

    @cache
    def value_with(steps: int) -> float:
        if steps == 0:
            return value
        risk = find_risks(_with_firm(case, steps / _STEPS_IN_A_MW), schedule, Sampling())[-1]
        return float(getattr(risk, standard.field).sum())

    def excess(steps: float) -> float:
        """Risk falls about exponentially with capacity, so its logarithm is nearly straight."""
        found = value_with(round(steps))
        if found and abs(found - standard.limit) < error * found / max(value, found) / 2:
            return 0.0
        ratio = math.log((found + 1e-15) / (standard.limit + 1e-15))
        return min(ratio, -1e-9) if standard.allows(found) else ratio

    peak_steps = max(max(case.load.peak_mw), 1.0) * _STEPS_IN_A_MW
    low, high = least - 1, 0
    if not standard.allows(value):
        low, stride = max(low, 0), math.ceil(0.02 * peak_steps)
        while excess(high := low + stride) > 0:
            low, stride = high, 2 * stride
    if excess(low) <= 0:
        return low
    steps = round(brentq(excess, low, high, xtol=peak_steps / 2000 if error else 0.4))
    return steps if error or excess(steps) < 0 else steps + 1


def _with_firm(case: Case, firm_mw: float) -> Case:
    """Firm capacity is as so much less load, whose uncertainty stays as it was."""

    def lowered(year: Load) -> Load:
        assert year.series is not None
        load_mw, sigma_mw = year.series.load_mw - firm_mw, case.step_sigma_mw(year)
        series = replace(year.series, load_mw=load_mw, sigma_mw=sigma_mw)
        return replace(Load.from_series(series, case.step), local=year.local)

    years = {name: lowered(year) for name, year in case.load.weather_years.items()}
    return replace(case, load=Load.from_years(years) if years else lowered(case.load), objective="")
