"""The plain evaluator. It scores and checks every schedule that leaves a solver.

It shares no code with the compiled costs, so that a fault in either shows as a disagreement.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gms import network
from gms.adequacy import Risk, Sampling, total_out_mw
from gms.constraints import find_violations
from gms.errors import InputError, suggest
from gms.fuel import fuel_costs
from gms.limits import MAX_SAMPLES, MIN_SAMPLES
from gms.model import Case, Load, Schedule
from gms.model.arrays import Floats
from gms.model.case import require_case
from gms.model.coercion import coerced
from gms.notices import Fault
from gms.objectives import objective_of
from gms.objectives.eens import find_risks
from gms.standard import Compliance, checked_standard, compliance


@dataclass(frozen=True)
class Indices:
    """Loss-of-load expectation in days and hours, and expected energy not supplied.

    A load of daily peaks gives only the first.
    """

    lole_days: float
    lolh_hours: float | None = None
    eens_mwh: float | None = None

    def known(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True, eq=False)
class _Fuel:
    """It takes time, and so is worked out only if it is asked for."""

    case: Case
    schedule: Schedule

    @cached_property
    def costs(self) -> Floats | None:
        return fuel_costs(self.case, self.schedule) if self.case.has_fuel_cost else None


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The score of a schedule. Arrays have one value for each week, or by the day for each day.

    With weather years, costs and indices are means over the years.

    Attributes:
        objective_name: The case's objective.
        objective: Its value, the sum of `week_cost`.
        feasible: Whether every constraint is met.
        violations: Each broken constraint, in words.
        indices: `lole_days`, `lolh_hours` and `eens_mwh`. None where they are not known.
        fuel_cost: The expected cost of running the cheapest units first, under forced outages.
            None without prices, outage rates or an hourly load, and with stores or lines.
        one_node_fuel_cost: The same, but also on a network, as if no line had a limit.
        out_mw: The capacity in maintenance.
        reserve_mw: The capacity in service, less the peak load: the highest of any year.
        week_cost: Each week's part of the objective.
        weather_years: An `Evaluation` for each weather year, by name.
        standard_error: That of `objective`, if it counts forced outages on a network or with
            stores: 0 if nothing was left to chance. Otherwise None.
        one_node_week_cost: On a network, what `week_cost` would be if no line had a limit.
        notices: What a reader should know of how these figures were found.
        standard: If one was given: `index`, `limit`, `value`, `is_met`, and `short_mw`, the firm
            MW that would just meet it, which is negative if there are some to spare.
    """

    objective_name: str
    violations: tuple[str, ...]
    out_mw: Floats = field(repr=False)
    reserve_mw: Floats = field(repr=False)
    week_cost: Floats = field(repr=False)
    _risk: Risk | None = field(repr=False)
    _fuel: _Fuel = field(repr=False)
    _years: slice = field(repr=False)
    weather_years: Mapping[str, "Evaluation"] = field(default_factory=dict, repr=False)
    standard_error: float | None = None
    one_node_week_cost: Floats | None = field(default=None, repr=False)
    notices: tuple[str, ...] = field(default=(), repr=False)
    standard: Compliance | None = None
    _is_hourly: bool = field(default=True, repr=False)

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def objective(self) -> float:
        return float(self.week_cost.sum())

    @property
    def indices(self) -> Indices | None:
        """None without outage rates, or with only weekly peaks."""
        if (risk := self._risk) is None:
            return None
        sums = [float(each.sum()) for each in (risk.lole_days, risk.lolh_hours, risk.eens_mwh)]
        return self._indices(sums)

    @property
    def one_node_fuel_cost(self) -> float | None:
        costs = self._fuel.costs
        return None if costs is None else float(costs[self._years].mean(axis=0).sum())

    @property
    def fuel_cost(self) -> float | None:
        return self.one_node_fuel_cost if network.is_one_node(self._fuel.case) else None

    @property
    def index_errors(self) -> Indices | None:
        """On a network or with stores, the standard error of each index: 0 if it is exact."""
        return self._indices(self._risk.errors) if self._risk and self._risk.errors else None

    @property
    def week_lole_days(self) -> Floats | None:
        return None if self._risk is None else self._risk.lole_days

    @property
    def week_lolh_hours(self) -> Floats | None:
        return self._risk.lolh_hours if self._risk and self._is_hourly else None

    @property
    def week_eens_mwh(self) -> Floats | None:
        return self._risk.eens_mwh if self._risk and self._is_hourly else None

    def _indices(self, figures: Sequence[float]) -> Indices:
        return Indices(*figures) if self._is_hourly else Indices(figures[0])


def evaluate(
    case: Case,
    schedule: Schedule | None = None,
    *,
    indices: bool = True,
    samples: int | None = None,
    seed: int = 0,
    standard: str | None = None,
) -> Evaluation:
    """Score a schedule, and list the constraints that it breaks.

    Args:
        case: The problem.
        schedule: The start week, or day, of every outage, by name. None means no maintenance.
        indices: False saves the time that LOLE, LOLH and EENS take, unless the objective needs it.
        samples: Where a network's indices are sampled, about how many states are dispatched, from
            100 to 1,000,000. Four times as many halve the error. None: up to 4,000, by its size.
            With stores, the years that are simulated. None: enough to know EENS to about 1%.
        seed: Another gives fresh samples. Schedules scored with one seed share their samples.
        standard: A limit on `lole`, `lolh` or `eens` over the horizon, such as "lole=0.1".

    Raises:
        InputError: The schedule does not name exactly the case's outages, `samples` or `seed`
            is out of range, or the case cannot give the index of `standard`.
    """
    require_case(case)
    indices, starts = coerced("indices", indices, bool), {}
    sampling, required = _checked_sampling(samples, seed), checked_standard(standard, case)
    if schedule is not None:
        _check_complete(case, starts := coerced("schedule", schedule, Mapping[str, int]))
    out_mw = total_out_mw(case, starts)
    left_mw = case.fleet_mw - out_mw
    violations = tuple(find_violations(case, starts, left_mw - np.array(case.load.peak_mw)))
    score = objective_of(case).score(case, starts, sampling)
    risks, errors, one_node = score.risks, score.standard_errors, score.one_node_costs
    if (indices or required) and case.has_indices and not risks:
        risks = find_risks(case, starts, sampling)
    of_indices = risks[-1].notices if risks else ()
    notices = (*score.notices, *of_indices, *network.phase_shift_notices(case, starts))
    fuel = _Fuel(case, dict(starts))

    def of_years(years: slice, row: int, load: Load) -> Evaluation:
        return Evaluation(
            objective_name=case.objective,
            violations=violations,
            out_mw=out_mw,
            reserve_mw=left_mw - np.array(load.peak_mw),
            week_cost=score.costs[years].mean(axis=0),
            _risk=risks[row] if risks else None,
            _fuel=fuel,
            _years=years,
            standard_error=errors[row] if errors else None,
            one_node_week_cost=None if one_node is None else one_node[years].mean(axis=0),
            notices=tuple(dict.fromkeys(notices)),
            _is_hourly=case.load.is_hourly,
        )

    years = enumerate(case.load.weather_years.items())
    by_name = {name: of_years(slice(at, at + 1), at, load) for at, (name, load) in years}
    whole = replace(of_years(slice(None), -1, case.load), weather_years=by_name)
    if required is None:
        return whole
    value, error = (
        getattr(each, required.field, None) for each in (whole.indices, whole.index_errors)
    )
    return replace(whole, standard=compliance(case, starts, required, value or 0.0, error))


def broken_constraints(case: Case, starts: Schedule) -> tuple[str, ...]:
    """What the outages that have a start break."""
    reserve_mw = case.fleet_mw - total_out_mw(case, starts) - np.array(case.load.peak_mw)
    return tuple(find_violations(case, starts, reserve_mw))


def _checked_sampling(samples: int | None, seed: int) -> Sampling:
    if (seed := coerced("seed", seed, int)) < 0:
        raise InputError(Fault(f"The seed {seed} is negative.", "Give 0 or more.", "seed"))
    if samples is None:
        return Sampling(None, seed)
    if not MIN_SAMPLES <= (samples := coerced("samples", samples, int)) <= MAX_SAMPLES:
        hint = f"Give {MIN_SAMPLES:,} to {MAX_SAMPLES:,}, or leave it out."
        raise InputError(Fault(f"{samples:,} samples is out of range.", hint, "samples"))
    return Sampling(samples, seed)


def _check_complete(case: Case, schedule: Schedule) -> None:
    names = [outage.name for outage in case.outages]
    faults = [
        Fault(f"The schedule has no start for outage '{name}'.", "Add one.")
        for name in names
        if name not in schedule
    ]
    for name in sorted(schedule.keys() - set(names)):
        faults.append(Fault(f"The case has no outage '{name}'.", suggest(name, names)))
    if faults:
        raise InputError(*faults)
