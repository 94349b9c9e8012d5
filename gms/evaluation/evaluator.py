"""The plain evaluator. It scores and checks every schedule that leaves a solver.

It shares no code with the compiled costs, so that a fault in either shows as a disagreement.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gms.errors import Fault, InputError, suggest
from gms.evaluation.adequacy import Floats, WeeklyRisk, mean_risk, weekly_risks
from gms.evaluation.capacity import total_out_mw
from gms.evaluation.violations import find_violations
from gms.limits import MAX_SAMPLES, MIN_SAMPLES
from gms.model import Case, Load, Schedule
from gms.model.case import require_case
from gms.model.coercion import coerced
from gms.registry import find_objective


class WeeklyState(NamedTuple):
    """What an objective's plain cost is computed from, for one of the load's years.

    `schedule` is empty for no maintenance.
    """

    schedule: Schedule
    reserve_mw: Floats
    risk: WeeklyRisk | None
    load: Load


@dataclass(frozen=True)
class Indices:
    """Loss-of-load expectation in days and hours, and expected energy not supplied."""

    lole_days: float
    lolh_hours: float
    eens_mwh: float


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
        out_mw: The capacity in maintenance.
        reserve_mw: The capacity in service, less the peak load: the highest of any year.
        week_cost: Each week's part of the objective.
        weather_years: An `Evaluation` for each weather year, by name.
        standard_error: That of `eens` on a network: 0 if every state was counted. Otherwise None.
        one_node_week_cost: On a network, what `week_cost` would be if no line had a limit.
    """

    objective_name: str
    violations: tuple[str, ...]
    out_mw: Floats = field(repr=False)
    reserve_mw: Floats = field(repr=False)
    week_cost: Floats = field(repr=False)
    _risk: WeeklyRisk | None = field(repr=False)
    weather_years: Mapping[str, "Evaluation"] = field(default_factory=dict, repr=False)
    standard_error: float | None = None
    one_node_week_cost: Floats | None = field(default=None, repr=False)
    _notices: tuple[str, ...] = field(default=(), repr=False)

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def objective(self) -> float:
        return float(self.week_cost.sum())

    @property
    def indices(self) -> Indices | None:
        """None without hourly load and outage rates."""
        if (risk := self._risk) is None:
            return None
        return Indices(
            float(risk.lole_days.sum()), float(risk.lolh_hours.sum()), float(risk.eens_mwh.sum())
        )

    @property
    def index_errors(self) -> Indices | None:
        """On a network, the standard error of each index: 0 if every state was counted."""
        return Indices(*self._risk.errors) if self._risk and self._risk.errors else None

    @property
    def week_lole_days(self) -> Floats | None:
        return None if self._risk is None else self._risk.lole_days

    @property
    def week_lolh_hours(self) -> Floats | None:
        return None if self._risk is None else self._risk.lolh_hours

    @property
    def week_eens_mwh(self) -> Floats | None:
        return None if self._risk is None else self._risk.eens_mwh

    @property
    def notices(self) -> tuple[str, ...]:
        return self._notices + (() if self._risk is None else self._risk.notices)


def evaluate(
    case: Case,
    schedule: Schedule | None = None,
    *,
    indices: bool = True,
    samples: int | None = None,
    seed: int = 0,
) -> Evaluation:
    """Score a schedule, and list the constraints that it breaks.

    Args:
        case: The problem.
        schedule: The start week, or day, of every outage, by name. None means no maintenance.
        indices: False saves the time that LOLE, LOLH and EENS take, unless the objective needs it.
        samples: Where a network's indices are sampled, about how many states are dispatched, from
            100 to 1,000,000. Four times as many halve the error. None: up to 4,000, by its size.
        seed: Another gives fresh samples. Schedules scored with one seed share their samples.

    Raises:
        InputError: The schedule does not name exactly the case's outages, or `samples` or `seed`
            is out of range.
    """
    require_case(case)
    indices, starts = coerced("indices", indices, bool), {}
    samples, seed = _checked_sampling(samples, seed)
    if schedule is not None:
        _check_complete(case, starts := coerced("schedule", schedule, Mapping[str, int]))
    out_mw = total_out_mw(case, starts)
    reserve_mw = case.fleet_mw - out_mw - np.array(case.load.peak_mw)
    violations = tuple(find_violations(case, starts, reserve_mw))
    objective = find_objective(case.objective)
    needs_risk = objective.needs_indices or (indices and case.has_indices)
    risks = weekly_risks(case, starts) if needs_risk else []
    risks += [mean_risk(risks)] if risks else []
    on_network, network_costs = risks, None
    if case.lines and risks:
        # Imported late because HiGHS and SciPy's sparse matrices are slow to load.
        from gms.evaluation.network.indices import network_risks

        on_network = network_risks(case, starts, risks, samples, seed)
    if case.lines and objective.network_cost is not None:
        network_costs = objective.network_cost(case, starts)
    is_sampled = bool(case.lines) and objective.needs_indices and network_costs is None
    years, notices = [], objective.network_notices(case)
    for number, load in enumerate(case.load.years):
        own_mw = case.fleet_mw - out_mw - np.array(load.peak_mw)
        state = WeeklyState(starts, own_mw, risks[number] if risks else None, load)
        week_cost, risk = objective.plain_cost(case, state), on_network[number] if risks else None
        year = Evaluation(case.objective, violations, out_mw, own_mw, week_cost, risk)
        if network_costs is not None:
            # A network never helps, and the formula sees further into the tail than solves do.
            higher = np.maximum(network_costs[number], week_cost)
            year = replace(year, week_cost=higher, one_node_week_cost=week_cost)
        elif is_sampled:
            higher = objective.plain_cost(case, state._replace(risk=risk))
            error = on_network[number].errors[-1]
            year = replace(
                year, week_cost=higher, standard_error=error, one_node_week_cost=week_cost
            )
        years.append(replace(year, _notices=notices))
    if not case.load.weather_years:
        return years[0]
    week_cost = np.mean([year.week_cost for year in years], axis=0)
    risk = on_network[-1] if risks else None
    named = dict(zip(case.load.weather_years, years, strict=True))
    parts = [year.one_node_week_cost for year in years if year.one_node_week_cost is not None]
    return Evaluation(
        *(case.objective, violations, out_mw, reserve_mw, week_cost, risk, named),
        standard_error=on_network[-1].errors[-1] if is_sampled else None,
        one_node_week_cost=np.mean(parts, axis=0) if parts else None,
        _notices=notices,
    )


def _checked_sampling(samples: int | None, seed: int) -> tuple[int | None, int]:
    if (seed := coerced("seed", seed, int)) < 0:
        raise InputError(Fault(f"The seed {seed} is negative.", "Give 0 or more.", "seed"))
    if samples is None:
        return None, seed
    if not MIN_SAMPLES <= (samples := coerced("samples", samples, int)) <= MAX_SAMPLES:
        mend = f"Give {MIN_SAMPLES:,} to {MAX_SAMPLES:,}, or leave it out."
        raise InputError(Fault(f"{samples:,} samples is out of range.", mend, "samples"))
    return samples, seed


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
