"""An objective of 10,000 times EENS is one file, which gms finds through an entry point."""

import json
import os
import pickle
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gms
from gms.objectives import load_objective, multiple_of, objective_of
from gms.registry import OBJECTIVES
from gms.report.schedule.folder import write_plan
from gms.report.schedule.plan import Plan
from gms.report.study.study_report import write_report
from tests.command import run_gms
from tests.failing_grids import failing_grid, sample_always, some_schedule
from tests.small_cases import best_by_enumeration
from tests.store.filling import fill_store

FACTOR = 10_000
SIZES_MW = {"base": 200, "river": 60, "coast": 45, "hill": 30}
MAINTAINED = ("river", "coast", "hill")
LOADS_MW = np.outer([240, 190, 215, 170], np.tile(np.repeat([0.7, 1], 12), 7))
ALL = [dict(zip(MAINTAINED, starts, strict=True)) for starts in product(range(1, 5), repeat=3)]
POOR = {"river": 1, "coast": 3, "hill": 3}


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    """What pip would leave of a package that declares the entry points."""
    folder = tmp_path_factory.mktemp("installed")
    (record := folder / "lost_load-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Name: lost-load\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(
        "[gms.objectives]\nlost-load = lost_load:LOST_LOAD\nlost-peak = lost_load:LOST_PEAK\n"
        "misnamed = lost_load:LOST_LOAD\n"
    )
    (folder / "lost_load.py").write_text(Path(__file__).with_name("lost_load.py").read_text())
    return folder


@pytest.fixture(autouse=True)
def installed(package, monkeypatch):
    monkeypatch.syspath_prepend(package)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    rows = [(name, mw, 0.05, int(name in MAINTAINED)) for name, mw in SIZES_MW.items()]
    columns = ["unit", "capacity_mw", "forced_outage_rate", "maintenance_weeks"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "units.csv", index=False)
    times = pd.date_range("2027-01-04", periods=LOADS_MW.size, freq="h")
    load = pd.DataFrame({"time": times, "load_mw": LOADS_MW.ravel()})
    load.to_csv(folder / "load.csv", index=False)
    return folder


@pytest.fixture
def reading(folder):
    return gms.read_case(folder, gms.ReadOptions(objective="lost-load"))


def week_costs(schedule, more_mw=(0, 0, 0, 0)):
    """By going through every state of failure."""
    costs = np.zeros(4)
    for week, are_up in product(range(4), product((0, 1), repeat=len(SIZES_MW))):
        sizes_mw = [mw * (schedule.get(name) != week + 1) for name, mw in SIZES_MW.items()]
        short_mw = LOADS_MW[week] + more_mw[week] - np.dot(sizes_mw, are_up)
        costs[week] += np.where(are_up, 0.95, 0.05).prod() * short_mw.clip(min=0).sum()
    return FACTOR * costs


def cost(schedule):
    return week_costs(schedule).sum()


def with_rates(case, rate):
    return replace(case, units=[replace(unit, forced_outage_rate=rate) for unit in case.units])


def written(folder, reading, schedule):
    plan = Plan(reading.case, schedule, gms.evaluate(reading.case, schedule))
    return write_plan(folder, reading, plan)


def test_its_value_is_in_its_own_unit_and_the_indices_are_not(reading):
    score = gms.evaluate(reading.case, POOR)
    assert score.week_cost == pytest.approx(week_costs(POOR))
    assert score.indices.eens_mwh == pytest.approx(cost(POOR) / FACTOR)


def test_the_margin_brings_each_week_to_the_cost_of_the_worst(reading):
    schedule, case = min(ALL, key=cost), reading.case
    score = gms.evaluate(case, schedule)
    margin_mw = objective_of(case).margin_mw(case, schedule, score.week_cost)
    assert (margin_mw < score.reserve_mw).all() and margin_mw.max() > 10
    assert week_costs(schedule, margin_mw) == pytest.approx(score.week_cost.max(), rel=1e-4)


def test_it_needs_what_eens_needs(reading):
    with pytest.raises(gms.InputError, match="lost-load needs an outage rate"):
        with_rates(reading.case, None)
    with pytest.raises(gms.InputError, match="lost-load needs hourly load"):
        gms.read_case("1ts", gms.ReadOptions(objective="lost-load"))


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_the_optimum_is_found_and_proved(reading, method):
    solution = gms.solve(reading.case, method, certify=True)
    assert solution.objective == pytest.approx(min(map(cost, ALL)))
    assert solution.lower_bound == pytest.approx(solution.objective, rel=2e-6)


@pytest.mark.parametrize("is_network", [False, True])
@pytest.mark.slow
def test_a_multiple_of_an_objective_with_a_bound_has_its_bound(reading, is_network):
    case = replace(failing_grid(3) if is_network else reading.case, load_sigma=0.2)
    optimum = FACTOR * best_by_enumeration(replace(case, objective="peak-eens"))
    solution = gms.solve(replace(case, objective="lost-peak"), "ds1", certify=True)
    assert optimum * (1 - 1e-3) < solution.lower_bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("is_sampled", [False, True])
def test_on_a_network_its_error_and_its_search_are_in_its_own_unit(monkeypatch, is_sampled):
    case, schedule = failing_grid(2), some_schedule(failing_grid(2))
    exact = FACTOR * gms.evaluate(case, schedule).objective
    if is_sampled:
        sample_always(monkeypatch)
    priced = replace(case, objective="lost-load")
    ours, plain = gms.evaluate(priced, schedule), gms.evaluate(case, schedule)
    assert ours.objective == pytest.approx(exact, abs=3 * ours.standard_error + 1e-6)
    assert (ours.standard_error > 0) == is_sampled
    for own, its in ((ours, plain), (ours.weather_years["dry"], plain.weather_years["dry"])):
        assert own.standard_error == pytest.approx(FACTOR * its.standard_error)
        assert own.one_node_week_cost == pytest.approx(FACTOR * its.one_node_week_cost)
        assert own.index_errors == its.index_errors
    found, usual = gms.solve(priced, "ds2"), gms.solve(case, "ds2")
    assert (found.schedule, found.notices) == (usual.schedule, usual.notices)
    assert found.standard_error == pytest.approx(FACTOR * usual.standard_error)


def test_a_replan_finds_the_best_for_each_count_of_moves(reading):
    def best(moves):
        return min(cost(s) for s in ALL if sum(s[name] != POOR[name] for name in s) <= moves)

    result = gms.replan(reading.case, POOR, max_moves=1)
    assert (result.objective, result.start_objective) == pytest.approx((best(1), cost(POOR)))
    points = {point.moves: point.objective for point in result.tradeoff}
    assert len(points) > 2 and points == pytest.approx({moves: best(moves) for moves in points})


@pytest.mark.parametrize(("rate", "matters"), [(1e-10, False), (1e-6, True)])
def test_what_is_too_small_to_matter_is_so_in_any_unit(reading, rate, matters):
    """At the lower rate the risk is below a watt for a week, and in money it is above that."""
    case = with_rates(reading.case, rate)
    assert gms.evaluate(case, POOR).objective > OBJECTIVES["eens"].least_that_matters
    assert bool(gms.replan(case, POOR).moved) == matters
    assert any("too small to matter" in text for text in gms.solve(case).notices) != matters


def test_the_plans_page_and_tables_are_in_its_unit(reading, tmp_path):
    schedule = min(ALL, key=cost)
    page = written(tmp_path, reading, schedule)
    weeks, text = pd.read_csv(tmp_path / "weeks.csv"), page.read_text()
    assert weeks.objective.to_numpy() == pytest.approx(week_costs(schedule), rel=1e-5)
    assert weeks.eens_mwh.to_numpy() == pytest.approx(week_costs(schedule) / FACTOR, rel=1e-5)
    assert week_costs(schedule, weeks.margin_mw) == pytest.approx(weeks.objective.max(), rel=1e-2)
    assert "Lost load (EUR)" in text and "too small to matter" not in text


def test_the_page_knows_what_is_too_small_to_matter(reading, tmp_path):
    safe = replace(reading, case=with_rates(reading.case, 1e-10))
    page = written(tmp_path, safe, POOR)
    assert "too small to matter" in page.read_text()


def test_a_study_stores_its_revision_and_reuses_no_trial_of_another(folder, tmp_path, monkeypatch):
    def run():
        study = {"cases": [str(folder)], "objective": "lost-load", "methods": ["ds2"]}
        return fill_store(tmp_path, study)

    def edit(factor, version):
        words = {"name": "lost-load", "unit": "EUR", "title": "Lost load"}
        edited = multiple_of(load_objective("eens"), factor, version=version, **words)
        monkeypatch.setitem(OBJECTIVES, "lost-load", edited)

    run()
    run()
    edit(FACTOR, 4)
    run()
    edit(2 * FACTOR, 4)
    select = "SELECT objective_version, objective_parameters, objective, start_weeks"
    source = "trials JOIN problems USING (scenario_id) WHERE method = 'ds2'"
    rows = run().query(f"{select} FROM {source} ORDER BY ALL").rows
    revisions = [(version, json.loads(parameters)["factor"]) for version, parameters, *_ in rows]
    assert revisions == [(3, FACTOR), (4, FACTOR), (4, 2 * FACTOR)]
    for (_, factor), (*_, objective, starts) in zip(revisions, rows, strict=True):
        schedule = dict(zip(MAINTAINED, starts, strict=True))
        assert objective == pytest.approx(cost(schedule) * factor / FACTOR)


@pytest.mark.slow
def test_the_studys_page_is_in_its_unit(folder, tmp_path):
    study = {"cases": [str(folder)], "objective": "lost-load", "methods": ["ds2"]}
    assert "Lost load (EUR)" in write_report(fill_store(tmp_path, study), "test").read_text()


def test_a_worker_with_another_version_refuses_the_case(reading, monkeypatch):
    assert reading.case.fingerprint
    sent = pickle.dumps(reading.case)
    monkeypatch.setitem(OBJECTIVES, "lost-load", replace(load_objective("lost-load"), version=4))
    with pytest.raises(gms.GmsError, match=r"version 3 .* version 4"):
        gms.evaluate(pickle.loads(sent))


@pytest.mark.parametrize(
    ("name", "words"), [("lost-lode", "Did you mean 'lost-load'"), ("misnamed", "entry point")]
)
def test_a_name_that_is_no_objective_is_refused(reading, name, words):
    with pytest.raises(gms.InputError, match=words):
        replace(reading.case, objective=name)


@pytest.mark.slow
def test_the_command_finds_it(folder, package):
    environment = os.environ | {"PYTHONPATH": str(package)}
    done = run_gms("evaluate", str(folder), "--objective", "lost-load", "--json", env=environment)
    assert json.loads(done.stdout)["objective"] == pytest.approx(cost({}))
