"""The plain evaluator. It scores and checks every schedule that leaves a solver.

It shares no code with the compiled costs, so that a fault in either shows as a disagreement.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gms.adequacy import Floats, WeeklyRisk, mean_risk, total_out_mw, weekly_risks
from gms.constraints import find_violations
from gms.errors import InputError, suggest
from gms.limits import MAX_SAMPLES, MIN_SAMPLES
from gms.model import Case, Load, Schedule
from gms.model.case import require_case
from gms.model.coercion import coerced
from gms.notices import Fault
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
    """Loss-of-load expectation in days and hours, and expected energy not supplied.

    A load of daily peaks gives only the first.
    """

    lole_days: float
    lolh_hours: float | None = None
    eens_mwh: float | None = None

    def known(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if value is not None}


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
        standard_error: That of `eens` or `peak-risk` on a network: 0 if every state was counted.
            Otherwise None.
        one_node_week_cost: On a network, what `week_cost` would be if no line had a limit.
        notices: What a reader should know of how these figures were found.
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
    notices: tuple[str, ...] = field(default=(), repr=False)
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
    def index_errors(self) -> Indices | None:
        """On a network, the standard error of each index: 0 if every state was counted."""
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
    scored = objective.eens_case(case) if objective.eens_case else None
    one_node, risks = _risks(scored, starts, samples, seed) if scored else ([], [])
    of_indices = risks if scored is case else []
    if indices and case.has_indices and not of_indices:
        of_indices = _risks(case, starts, samples, seed)[1]
    network_costs = None
    if case.lines and objective.network_cost is not None:
        network_costs = objective.network_cost(case, starts)
    is_sampled = bool(case.lines and risks)
    notices = [*objective.network_notices(case)]
    notices += (notice for risk in (*risks[-1:], *of_indices[-1:]) for notice in risk.notices)
    if any(line.shift_mw for line in case.lines):
        from gms.network.dispatch import loop_flow_notices

        notices += loop_flow_notices(case, starts)
    years = []
    for number, load in enumerate(case.load.years):
        own_mw = case.fleet_mw - out_mw - np.array(load.peak_mw)
        state = WeeklyState(starts, own_mw, one_node[number] if risks else None, load)
        year = Evaluation(
            *(case.objective, violations, out_mw, own_mw, objective.plain_cost(case, state)),
            _risk=of_indices[number] if of_indices else None,
            notices=tuple(dict.fromkeys(notices)),
            _is_hourly=case.load.is_hourly,
        )
        if network_costs is not None:
            # A network never helps, and the formula sees further into the tail than solves do.
            higher = np.maximum(network_costs[number], year.week_cost)
            year = replace(year, week_cost=higher, one_node_week_cost=year.week_cost)
        elif is_sampled:
            year = replace(
                year,
                week_cost=objective.plain_cost(case, state._replace(risk=risks[number])),
                standard_error=risks[number].errors[-1],
                one_node_week_cost=year.week_cost,
            )
        years.append(year)
    if not case.load.weather_years:
        return years[0]
    parts = [year.one_node_week_cost for year in years if year.one_node_week_cost is not None]
    return replace(
        years[0],
        reserve_mw=reserve_mw,
        week_cost=np.mean([year.week_cost for year in years], axis=0),
        _risk=of_indices[-1] if of_indices else None,
        weather_years=dict(zip(case.load.weather_years, years, strict=True)),
        standard_error=risks[-1].errors[-1] if is_sampled else None,
        one_node_week_cost=np.mean(parts, axis=0) if parts else None,
    )


def _risks(
    case: Case, schedule: Schedule, samples: int | None, seed: int
) -> tuple[list[WeeklyRisk], list[WeeklyRisk]]:
    """As one node, and with the case's lines. Each list has every year, and then their mean."""
    one_node = weekly_risks(case, schedule)
    one_node.append(mean_risk(one_node))
    if not case.lines:
        return one_node, one_node
    # Imported late because HiGHS and SciPy's sparse matrices are slow to load.
    from gms.network.indices import network_risks

    return one_node, network_risks(case, schedule, one_node, samples, seed)


def _checked_sampling(samples: int | None, seed: int) -> tuple[int | None, int]:
    if (seed := coerced("seed", seed, int)) < 0:
        raise InputError(Fault(f"The seed {seed} is negative.", "Give 0 or more.", "seed"))
    if samples is None:
        return None, seed
    if not MIN_SAMPLES <= (samples := coerced("samples", samples, int)) <= MAX_SAMPLES:
        hint = f"Give {MIN_SAMPLES:,} to {MAX_SAMPLES:,}, or leave it out."
        raise InputError(Fault(f"{samples:,} samples is out of range.", hint, "samples"))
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
