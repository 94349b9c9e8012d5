"""What holds for every objective, and one that is written from scratch."""

import subprocess
import sys
from dataclasses import replace

import pytest

import gms
from gms.objectives import load_objective, multiple_of, objective_of
from gms.registry import METHODS, OBJECTIVES
from tests.objectives.crew_bill import crew_bill
from tests.small_cases import SHORT_RUNS, best_by_enumeration, enumerated_optimum, small_case


def sample(search):
    shape = (5000, len(search.start))
    search.score_many(search.rng.integers(search.earliest, search.latest + 1, shape))


@pytest.mark.parametrize("power", [2.0, 0.5], ids=["convex", "concave"])
@pytest.mark.parametrize(
    "seeds", [range(2), pytest.param(range(2, 6), marks=pytest.mark.slow)], ids=["some", "more"]
)
@pytest.mark.slow
def test_every_method_works_with_an_objective_from_scratch(monkeypatch, power, seeds):
    cases = [small_case(seed) for seed in seeds if enumerated_optimum(seed) is not None]
    monkeypatch.setitem(OBJECTIVES, "crew-bill", crew_bill(power))
    assert cases
    for case in (replace(each, objective="crew-bill") for each in cases):
        optimum = best_by_enumeration(case)
        for method in (*METHODS, sample):
            solution = gms.solve(case, method, SHORT_RUNS.get(method), certify=True)
            assert solution.objective >= optimum * (1 - 1e-12)
            if method in ("auto", "milp", sample):
                assert solution.objective == pytest.approx(optimum), method
            assert optimum * (1 - 1e-5) <= solution.lower_bound <= optimum * (1 + 1e-12)


def test_an_objective_that_does_not_say_how_to_find_its_margin_has_none(monkeypatch):
    case = small_case(0)
    monkeypatch.setitem(OBJECTIVES, "crew-bill", crew_bill(2.0))
    case = replace(case, objective="crew-bill")
    assert objective_of(case).margin_mw(case, {}, gms.evaluate(case).week_cost) is None


@pytest.mark.parametrize("factor", [0, -1, float("inf"), float("nan")])
def test_a_multiple_must_keep_the_order_of_schedules(factor):
    with pytest.raises(gms.InputError, match="above zero"):
        multiple_of(load_objective("eens"), factor, name="x", unit="EUR", title="X")


def test_a_case_loads_no_objectives_code_and_scoring_it_loads_no_kernel_or_programme():
    program = """
import gms, sys
from gms.registry import OBJECTIVES
options = [gms.ReadOptions(objective=name, voll=1e4) for name in OBJECTIVES]
cases = [gms.read_case('rts79', each).case for each in options]
assert all(case.fingerprint for case in cases)
print([name for name in ('gms.objectives', 'gms.evaluation') if name in sys.modules])
assert all(gms.evaluate(case).objective for case in cases)
print([name for name in ('numba', 'highspy') if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n[]\n"
