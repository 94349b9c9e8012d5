"""A constraint is one file and one line in the list. Its answers here are worked out apart."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import gms
from gms.registry import CONSTRAINTS, METHODS, ConstraintDeclaration
from gms.report.schedule.folder import write_plan
from gms.report.schedule.plan import Plan
from tests.small_cases import SHORT_RUNS
from tests.store.filling import fill_store

# The first two differ in nothing but the ban, so a bound must not take them as interchangeable.
SIZES_MW = {"river": 60, "coast": 60, "hill": 30, "vale": 50}
PEAKS_MW = np.array([300, 270, 290, 150, 280])
FLEET_MW = 200 + sum(SIZES_MW.values())


@pytest.fixture
def folder(tmp_path):
    rows = "".join(f"{name},{mw},1\n" for name, mw in SIZES_MW.items())
    (tmp_path / "units.csv").write_text(f"unit,capacity_mw,maintenance_weeks\nbase,200,0\n{rows}")
    rows = "".join(f"{week},{mw}\n" for week, mw in enumerate(PEAKS_MW, 1))
    (tmp_path / "load.csv").write_text(f"week,peak_mw\n{rows}")
    (tmp_path / "case.toml").write_text("load_sigma = 0.2\n")
    return tmp_path


@pytest.fixture
def add_barge(monkeypatch):
    barge = ConstraintDeclaration("tests.constraints.barge:Barge")
    return lambda: monkeypatch.setitem(CONSTRAINTS, "barge", barge)


@pytest.fixture
def reading(folder, add_barge):
    add_barge()
    return gms.read_case(folder)


def out_mw(schedule):
    return np.bincount([schedule[name] - 1 for name in SIZES_MW], [*SIZES_MW.values()], 5)


def risk(schedule):
    sigma_mw = 0.2 * PEAKS_MW
    z = (FLEET_MW - out_mw(schedule) - PEAKS_MW) / sigma_mw
    return float(np.sum(sigma_mw * (norm.pdf(z) - z * norm.sf(z))))


def is_allowed(schedule):
    return schedule["river"] != 4 and out_mw(schedule).max() <= 100


ALL = [dict(zip(SIZES_MW, starts, strict=True)) for starts in product(range(1, 6), repeat=4)]
BEST = min(filter(is_allowed, ALL), key=risk)


def test_the_plain_check_refuses_exactly_what_it_forbids(reading):
    assert risk(min(ALL, key=risk)) < 0.9 * risk(BEST)
    for schedule in ALL:
        assert gms.evaluate(reading.case, schedule).feasible == is_allowed(schedule)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_to_it_under_a_true_bound(reading, method):
    solution = gms.solve(reading.case, method, SHORT_RUNS.get(method), certify=True)
    assert is_allowed(solution.schedule)
    assert solution.lower_bound == pytest.approx(risk(BEST), rel=1e-4)
    assert solution.lower_bound <= risk(BEST) * (1 + 1e-9)
    if method in ("auto", "milp"):
        assert solution.objective == pytest.approx(risk(BEST), rel=1e-5)


def test_a_replan_mends_it_with_the_fewest_moves(reading):
    old = {"river": 4, "coast": 4, "hill": 4, "vale": 4}

    def moves(schedule):
        return sum(schedule[name] != old[name] for name in old)

    fewest = min(map(moves, filter(is_allowed, ALL)))
    new = gms.replan(reading.case, old, max_moves=fewest).schedule
    rivals = [each for each in ALL if is_allowed(each) and moves(each) == fewest]
    assert risk(new) == pytest.approx(min(map(risk, rivals)))
    assert new in rivals


def test_a_proof_of_infeasibility_uses_its_words(reading):
    river, coast, *others = reading.case.outages
    cornered = (replace(each, earliest_start=3, latest_start=3) for each in (river, coast))
    with pytest.raises(gms.NoScheduleError, match="In week 3, the barge serves 100 MW"):
        gms.solve(replace(reading.case, outages=(*cornered, *others)))
    stranded = replace(river, earliest_start=4, latest_start=4)
    with pytest.raises(gms.NoScheduleError, match="cannot start at low water"):
        gms.solve(replace(reading.case, outages=(stranded,)))


def test_the_account_the_margin_and_the_page_know_it(reading, tmp_path):
    assert any("a barge for 100 MW" in line for line in reading.account)
    schedule, out = {"river": 3, "coast": 2, "hill": 4, "vale": 5}, tmp_path / "out"
    page = write_plan(
        out, reading, Plan(reading.case, schedule, gms.evaluate(reading.case, schedule))
    )
    assert pd.read_csv(out / "weeks.csv").margin_mw[3] == 100 - SIZES_MW["hill"]
    assert "low water" in page.read_text()


def test_a_study_reuses_no_trial_from_before_it(folder, add_barge, tmp_path):
    def objectives():
        store = fill_store(
            tmp_path / "store", {"cases": [str(folder)], "methods": ["auto"], "trials": 1}
        )
        select = "SELECT objective FROM trials_vs_reference WHERE method = 'auto'"
        return [objective for (objective,) in store.query(select).rows]

    assert objectives() == pytest.approx([risk(min(ALL, key=risk))], rel=1e-5)
    add_barge()
    assert objectives() == pytest.approx([risk(BEST)], rel=1e-5)
