"""Surrogates that are no network, corrected through the loop, against enumeration."""

from functools import cache
from operator import ne

import numpy as np
import pytest

from gms import Case, Load, Outage, Unit, evaluate, replan, solve
from gms.objectives import Objective, Score
from gms.objectives.costs import Costs, CurveCost, Exact, Surrogate, Underestimator
from gms.registry import METHODS, OBJECTIVES
from gms.solvers.correction import Verdict
from gms.solvers.search import SearchState
from gms.solvers.start import directed_starts
from tests.small_cases import SHORT_RUNS, all_schedules

CARRY = 0.6
SEEDS = range(3)


def out_mw(case, schedule):
    """By outage and week."""
    out = np.zeros((len(case.outages), case.weeks))
    for row, outage in zip(out, case.outages, strict=True):
        if start := schedule.get(outage.name):
            row[start - 1 : start - 1 + outage.weeks] = outage.capacity_mw
    return out


def named(case, starts):
    return {outage.name: start + 1 for outage, start in zip(case.outages, starts, strict=True)}


def members(case):
    """By key and outage. A key has a bit for each outage that is in the week."""
    count = len(case.outages)
    return np.arange(2 ** (count + 1))[:, np.newaxis] >> np.arange(count) & 1


def mw_of_keys(case):
    return members(case) @ [outage.capacity_mw for outage in case.outages]


def table_cost(case, table):
    return CurveCost(2 ** np.arange(len(case.outages)), table, 1.0, table[:, :1].copy(), 0)


class Toy(Objective):
    """Each week costs the square of its load and its MW out, and more that no search is told of."""

    def plain_cost(self, case, schedule):
        return (case.load.peak_mw + out_mw(case, schedule).sum(axis=0, keepdims=True)) ** 2

    def costs(self, case):
        load_mw = np.array(case.load.peak_mw)
        table = np.add.outer(load_mw, mw_of_keys(case)) ** 2
        sizes_mw = np.array([outage.capacity_mw for outage in case.outages], float)
        below = Underestimator(
            sizes_mw, lambda weeks, mw: ((load_mw[weeks] + mw) ** 2, 2 * (load_mw[weeks] + mw))
        )
        base = table_cost(case, table)
        costs = Costs(Exact(base), lambda: base, below)
        return costs.with_surrogate(self.surrogate_type(case, table))

    def score(self, case, schedule, sampling):
        return Score(self.surrogate_type.true_costs(case, schedule)[np.newaxis])


class TableSurrogate(Surrogate):
    """A correction replaces the table, so that forks never share one that changes."""

    def __init__(self, case, table):
        self.case, self.table = case, table

    def _cost(self):
        return table_cost(self.case, self.table)


class Clashes(TableSurrogate):
    """Outages of odd and even rank clash in a week. As with a cut, a correction lasts."""

    never_overstates = True

    @staticmethod
    def true_costs(case, schedule):
        out = out_mw(case, schedule)
        clash_mw = np.minimum(out[::2].sum(axis=0), out[1::2].sum(axis=0))
        return (case.load.peak_mw + out.sum(axis=0) + 3 * clash_mw) ** 2

    def _correct(self, starts, must_stop, tolerance):
        schedule = named(self.case, starts)
        keys = 2 ** np.arange(len(starts)) @ (out_mw(self.case, schedule) > 0)
        self.table = self.table.copy()
        self.table[range(self.case.weeks), keys] = self.true_costs(self.case, schedule)
        return True


class Reservoir(TableSurrogate):
    """What is out still weighs on later weeks, so the objective is no sum over periods.

    As with stored energy, a correction fits the table to one schedule, and undoes the one before.
    """

    remembers = False

    @staticmethod
    def carried(weeks):
        """The share of each week's MW out that each later week bears."""
        lags = np.subtract.outer(range(weeks), range(weeks))
        return np.where(lags > 0, CARRY**lags, 0.0)

    @classmethod
    def true_costs(cls, case, schedule):
        total_mw = out_mw(case, schedule).sum(axis=0)
        return (case.load.peak_mw + total_mw + cls.carried(case.weeks) @ total_mw) ** 2

    def _correct(self, starts, must_stop, tolerance):
        case, schedule = self.case, named(self.case, starts)
        level_mw = np.sqrt(self.true_costs(case, schedule))[:, np.newaxis]
        more_mw = mw_of_keys(case) - out_mw(case, schedule).sum(axis=0)[:, np.newaxis]
        later_price = 2 * self.carried(case.weeks).T @ level_mw
        self.table = np.maximum((level_mw + more_mw) ** 2 + later_price * more_mw, 0.0)
        return True


class ClashesToy(Toy):
    surrogate_type = Clashes


class ReservoirToy(Toy):
    surrogate_type = Reservoir


TOYS = {
    name: toy(name=name, unit="MW²", title=name)
    for name, toy in (("clashes", ClashesToy), ("reservoir", ReservoirToy))
}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    for name, toy in TOYS.items():
        monkeypatch.setitem(OBJECTIVES, name, toy)


@cache
def toy_case(objective, seed):
    """The case, and each of its 900 schedules with its true objective."""
    random = np.random.default_rng(seed)
    units = [Unit(name, float(random.integers(5, 20))) for name in "abcd"]
    outages = [
        Outage(unit.name, unit.name, unit.capacity_mw, weeks, 1, 7 - weeks, (0,) * weeks)
        for unit, weeks in zip(units, (1, 1, 2, 2), strict=True)
    ]
    case = Case("toy", units, outages, Load(random.uniform(40, 90, 6)), objective)
    true_costs = TOYS[objective].surrogate_type.true_costs
    return case, [(each, true_costs(case, each).sum()) for each in all_schedules(case)]


def optimum_of(scored):
    return min(objective for _, objective in scored)


def test_the_loop_goes_on_until_the_surrogate_is_right_about_what_is_proposed():
    case, _ = toy_case("clashes", 0)
    search = SearchState(case, 1)

    def passes():
        while True:
            yield search.scorer.propose(directed_starts(search, 1, np.arange(4), search.cost))

    *misled, last = search.scorer.search_and_correct(passes(), Verdict.agrees)
    assert misled and all(each.objective > 1.001 * each.expected for each in misled)
    assert last.objective == pytest.approx(last.expected)
    assert last.objective == pytest.approx(evaluate(case, named(case, last.starts)).objective)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("objective", TOYS)
def test_auto_reaches_the_optimum_that_the_uncorrected_cost_misses(objective, seed):
    case, scored = toy_case(objective, seed)
    assert solve(case).objective == pytest.approx(optimum_of(scored))
    assert solve(case, "one-node").objective > 1.001 * optimum_of(scored)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("objective", TOYS)
def test_every_method_reports_the_true_objective(objective, method):
    case, scored = toy_case(objective, 0)
    solution = solve(case, method, SHORT_RUNS.get(method))
    assert (solution.schedule, pytest.approx(solution.objective)) in scored


@pytest.mark.parametrize("method", ["ds1", "milp"])
def test_the_bound_is_the_optimum_of_the_underestimator(method):
    case, scored = toy_case("reservoir", 0)
    least = min(TOYS["reservoir"].plain_cost(case, each).sum() for each, _ in scored)
    assert solve(case, method, certify=True).lower_bound == pytest.approx(least, rel=1e-5)


def every_schedule(search):
    search.score_many([list(each.values()) for each in all_schedules(search.case)])


@pytest.mark.parametrize("method", ["milp", every_schedule])
@pytest.mark.parametrize("seed", SEEDS)
def test_an_exhaustive_search_is_repeated_until_it_has_the_optimum(seed, method):
    case, scored = toy_case("clashes", seed)
    assert solve(case, method).objective == pytest.approx(optimum_of(scored))


@pytest.mark.parametrize("objective", TOYS)
def test_each_point_of_a_replan_has_its_true_objective(objective):
    case, scored = toy_case(objective, 0)
    plan = scored[0][0]
    result = replan(case, plan, tolerance=0)
    assert len(result.tradeoff) > 2
    assert result.is_proved == (objective == "clashes")
    for moves, found, schedule in result.tradeoff:
        assert (schedule, pytest.approx(found)) in scored
        near = [pair for pair in scored if sum(map(ne, pair[0].values(), plan.values())) <= moves]
        assert not result.is_proved or found == pytest.approx(optimum_of(near))
