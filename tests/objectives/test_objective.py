"""An objective is one file and one line in the list."""

import subprocess
import sys
from dataclasses import replace

import pytest

import gms
from gms.registry import METHODS, OBJECTIVES
from gms.report.schedule.folder import write_plan
from gms.report.schedule.plan import Plan
from gms.report.study.study_report import write_report
from tests.small_cases import SHORT_RUNS, best_by_enumeration, enumerated_optimum, small_case
from tests.store.filling import fill_store

pytestmark = pytest.mark.slow


@pytest.fixture
def toys(monkeypatch):
    cases = [small_case(seed) for seed in range(9) if enumerated_optimum(seed) is not None]
    monkeypatch.setitem(OBJECTIVES, "overtime", "tests.objectives.toy:CONVEX")
    monkeypatch.setitem(OBJECTIVES, "discount", "tests.objectives.toy:CONCAVE")
    return cases


def sample(search):
    shape = (5000, len(search.start))
    search.score_many(search.rng.integers(search.earliest, search.latest + 1, shape))


@pytest.mark.parametrize("objective", ["overtime", "discount"])
def test_every_method_works_with_a_toy_objective(toys, objective):
    for case in (replace(each, objective=objective) for each in toys):
        optimum = best_by_enumeration(case)
        for method in (*METHODS, sample):
            solution = gms.solve(case, method, SHORT_RUNS.get(method), certify=True)
            assert solution.objective >= optimum * (1 - 1e-12)
            if method in ("auto", "milp", sample):
                assert solution.objective == pytest.approx(optimum), method
            if objective == "overtime":
                assert optimum * (1 - 1e-5) <= solution.lower_bound <= optimum * (1 + 1e-12)
            else:
                assert solution.lower_bound is None


def test_a_toy_objective_reaches_the_pages_and_the_store(toys, tmp_path):
    reading = gms.read_case("1ts", gms.ReadOptions(objective="overtime"))
    schedule = gms.solve(reading.case, "ds1").schedule
    page = write_plan(
        tmp_path, reading, Plan(reading.case, schedule, gms.evaluate(reading.case, schedule))
    )
    assert "Crew bill (EUR)" in page.read_text()
    store = fill_store(tmp_path / "store", {"cases": ["1ts"], "objective": "overtime"})
    assert "Crew bill (EUR)" in write_report(store, "test").read_text()


def test_no_plain_cost_loads_a_kernel():
    program = (
        "import gms, sys; from gms.registry import OBJECTIVES;"
        "[gms.evaluate(gms.read_case('rts79', gms.ReadOptions(o)).case) for o in OBJECTIVES];"
        "print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"
