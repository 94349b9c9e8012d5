"""Lines with derates, ratings and dates of service, against grids that are rebuilt each period."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gms import Rating, evaluate, make_scenario, solve
from gms.network.binding_lines import binding_lines
from gms.network.cuts import Conditions
from gms.network.indices import sample_added
from gms.network.worst_loss import worst_losses
from gms.objectives.convolution import convolution_costs
from gms.objectives.network.eens import NetworkOutages, SampledSurrogate
from gms.objectives.network.peaks import PeakSurrogate
from gms.report.schedule.plan import Plan
from gms.solvers.search import SearchState
from tests.dated_cases import _covers, all_schedules
from tests.grid_cases import grid_case, plain_peak_eens
from tests.inputs.advice import kinds, question, run
from tests.inputs.samples import hours

SEEDS = [7, 16, 6, 11, 13]


@cache
def changing_case(seed):
    case, random = grid_case(seed), np.random.default_rng([seed, 26])
    half, lines = case.weeks // 2, []
    for line in case.lines:
        changes = [{}, {"commissioned": 3}, {"retired": case.weeks - 2}]
        if line.capacity_mw < math.inf:
            low, high = Rating(2, half, 0.4 * line.capacity_mw), Rating(half + 1, half + 2, 50, 0.3)
            changes += [{"ratings": (low, high)}] * 3 + [{"ratings": (Rating(4, 5, 0),)}]
        own = changes[random.integers(len(changes))]
        is_planned = any(outage.unit == line.name for outage in case.outages)
        lines.append(line if is_planned and "ratings" not in own else replace(line, **own))
    limits_mw = {line.name: line.capacity_mw for line in lines if line.capacity_mw < math.inf}
    outages = [
        replace(each, derate_mw=0.3 * limits_mw[each.unit])
        if each.unit in limits_mw and random.random() < 0.6
        else each
        for each in case.outages
    ]
    if whole := next((o for o in outages if o.unit in limits_mw), None):
        fixed = {"earliest_start": whole.earliest_start, "latest_start": whole.earliest_start}
        outages.append(
            replace(
                whole, name="line limit", groups=(), derate_mw=0.2 * limits_mw[whole.unit], **fixed
            )
        )
    return replace(case, lines=lines, outages=outages, load_sigma=0.0)


@cache
def feasible(seed):
    cheap = replace(changing_case(seed), objective="squared-reserve")
    return [s for s in all_schedules(cheap) if evaluate(cheap, s, indices=False).feasible]


def frozen(case, schedule, period):
    """The case with steady lines that are as they are in this period, and their outages gone."""
    lines = []
    for line in case.lines:
        left_mw, rate = line.capacity_mw, line.forced_outage_rate
        for rating in (each for each in line.ratings if each.first <= period <= each.last):
            left_mw, rate = rating.capacity_mw, rating.forced_outage_rate or rate
        own = [o for o in case.outages if o.unit == line.name and _covers(o, schedule, period)]
        serves = (line.commissioned or 1) <= period <= (line.retired or math.inf)
        left_mw -= max((each.derate_mw or 0 for each in own), default=0)
        if not serves or left_mw <= 0 or any(each.derate_mw is None for each in own):
            # A link of next to nothing keeps the case valid, and ties no angles.
            line, left_mw, rate = replace(line, reactance=None, reverse_mw=None), 1e-9, 0
        back_mw = line.reverse_mw
        if back_mw and left_mw < math.inf:
            back_mw *= left_mw / line.capacity_mw
        figures = {"capacity_mw": left_mw, "reverse_mw": back_mw, "forced_outage_rate": rate}
        lines.append(replace(line, **figures, commissioned=None, retired=None, ratings=()))
    of_units = [replace(o, after=()) for o in case.outages if o.capacity_mw]
    steady = replace(case, lines=lines, outages=of_units)
    return steady, {outage.name: schedule[outage.name] for outage in of_units}


def test_the_cases_are_a_real_mix():
    cases = [changing_case(seed) for seed in SEEDS]
    assert sum(any(o.derate_mw and not o.is_fixed for o in c.outages) for c in cases) >= 2
    assert sum(any(e.commissioned or e.retired for e in c.lines) for c in cases) >= 2
    assert all(map(feasible, SEEDS))


@pytest.mark.parametrize("seed", SEEDS)
def test_each_period_is_scored_as_its_own_grid(seed):
    case, schedule = changing_case(seed), feasible(seed)[-1]
    peaks, hourly = evaluate(case, schedule, indices=False), replace(case, objective="eens")
    unserved, losses = evaluate(hourly, schedule), worst_losses(case, schedule)
    bindings = binding_lines(case, schedule)
    for at in range(1, case.weeks, 4):
        steady, starts = frozen(case, schedule, at + 1)
        assert peaks.week_cost[at] == pytest.approx(plain_peak_eens(steady, starts)[at], abs=1e-5)
        expected = evaluate(replace(steady, objective="eens"), starts)
        noise_mwh = 1e-4 + 3 * ((unserved.standard_error or 0) + (expected.standard_error or 0))
        assert unserved.week_cost[at] == pytest.approx(expected.week_cost[at], abs=noise_mwh)
        assert losses[at].shed_mw == pytest.approx(
            worst_losses(steady, starts)[at].shed_mw, abs=1e-3
        )
        real = [b for b in binding_lines(steady, starts)[at] if len(b.lines) == 1]
        real = {b.lines: b.saving for b in real if steady.lines[b.lines[0]].capacity_mw > 1e-6}
        found = {b.lines: b.saving for b in bindings[at] if len(b.lines) == 1}
        assert found == pytest.approx(real, rel=1e-3)


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_a_sample_agrees_with_enumeration(seed):
    case, schedule = replace(changing_case(seed), objective="eens"), feasible(seed)[0]
    exact, conditions = evaluate(case, schedule), Conditions(case)
    estimate = sample_added(conditions, conditions.periods(schedule), 200, 0)
    added_mwh = exact.objective - exact.one_node_week_cost.sum()
    assert abs(estimate.added.mean(axis=0)[:, 2].sum() - added_mwh) < 4 * estimate.errors[-1, 2]
    assert estimate.errors[-1, 2] < 0.05 * added_mwh


@pytest.mark.parametrize("seed", SEEDS)
def test_the_costs_that_a_search_learns_are_the_true_ones(seed):
    case, schedule = changing_case(seed), feasible(seed)[-1]
    starts, hourly = np.array(list(schedule.values())) - 1, replace(case, objective="eens")
    one_node = convolution_costs(hourly).surrogate.cost()
    sampled = SampledSurrogate(NetworkOutages(hourly, one_node))
    for own, surrogate, error in ((case, PeakSurrogate(case), 1e-6), (hourly, sampled, 0.03)):
        surrogate.correct(starts)
        learnt = SearchState(own, 1).scorer.estimate(starts, surrogate.cost())
        assert learnt == pytest.approx(evaluate(own, schedule).objective, rel=error)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_search_finds_the_optimum_and_no_bound_is_above_it(seed):
    case = changing_case(seed)
    optimum = min(evaluate(case, each, indices=False).objective for each in feasible(seed))
    solution = solve(case, certify=True)
    assert solution.objective == pytest.approx(optimum, rel=1e-6)
    assert solution.lower_bound <= optimum * (1 + 1e-9)


FILES = {
    "units": "unit,area,capacity_mw,forced_outage_rate\nHill,West,900,0\nPort,East,200,0\n",
    "load": "time,West,East\n"
    + "".join(f"{at:%Y-%m-%d %H:%M},100,500\n" for at, _ in hours("2027-03-01", 14)),
    "lines": "line,from,to,capacity_mw\nTie,West,East,400\n",
}


DATES, ENDS = "start_date,end_date", "line,from,to,capacity_mw"


@pytest.mark.parametrize(
    ("name", "text", "eens_mwh"),
    [
        ("outages", f"outage,line,{DATES},available_mw\nw,Tie,2027-03-02,2027-03-04,260", 40 * 72),
        ("ratings", f"line,{DATES},capacity_mw\nTie,2027-03-02,2027-03-03,250", 50 * 48),
        ("ratings", f"unit,line,{DATES},MW\n,Tie,2027-03-08,,250\nPort,,2027-03-08,,190", 60 * 168),
        ("lines", f"{ENDS},commissioned\nTie,West,East,400,2027-03-03", 300 * 48),
        ("lines", f"{ENDS},retired\nTie,West,East,280,\nOld,West,East,90,2019", 20 * 336),
        ("lines", f"{ENDS},maintenance_weeks,derate_mw\nTie,West,East,400,1,110", 10 * 168),
    ],
)
def test_files_give_lines_what_units_have(tmp_path, name, text, eens_mwh):
    case = run(tmp_path, **FILES | {name: text}).case
    schedule = {outage.name: outage.earliest_start for outage in case.outages}
    assert evaluate(case, schedule).objective == pytest.approx(eens_mwh)


def test_the_risk_of_a_lines_derate_counts_as_added_by_maintenance(tmp_path):
    text = f"outage,line,{DATES},available_mw\nw,Tie,2027-03-02,2027-03-04,260"
    case, schedule = run(tmp_path, **FILES, outages=text).case, {"w": 2}
    plan = Plan(case, schedule, evaluate(case, schedule), untouched=evaluate(case))
    assert plan.added_risk.total == pytest.approx(40 * 72)


def test_a_transfer_scales_ratings_and_derates(tmp_path):
    files = {
        "ratings": "line,start_date,end_date,capacity_mw\nTie,2027-03-08,,300\n",
        "outages": "outage,line,weeks,derate_mw\nw,Tie,1,100\n",
    }
    case = make_scenario(run(tmp_path, **FILES | files).case, transfer=0.5)
    assert evaluate(case, {"w": 2}).week_cost == pytest.approx([100 * 168, 200 * 168])


@pytest.mark.parametrize(
    ("capacity", "column", "size"), [("inf", "available_mw", 250), ("400", "derate_mw", 450)]
)
def test_a_derate_that_its_line_cannot_have_is_refused(tmp_path, capacity, column, size):
    files = {
        "lines": f"line,from,to,capacity_mw\nTie,West,East,{capacity}\n",
        "outages": f"outage,line,weeks,{column}\nw,Tie,1,{size}\n",
    }
    error = question(tmp_path, **FILES | files)
    assert kinds(error) == {"rerating"} and "row 2" in error.faults[0].where
