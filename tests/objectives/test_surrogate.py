"""What the solvers rely on in every surrogate."""

from dataclasses import replace

import numpy as np
import pytest

from gms import evaluate
from gms.interrupts import Interrupted
from gms.network import dispatch
from gms.objectives import objective_of
from gms.objectives.network import eens as eens_surrogate
from tests.failing_grids import cache_apart, failing_grid, some_schedule
from tests.objectives.searching import searched, starts_of


@pytest.fixture(params=["peak-eens", "eens"])
def case(request, monkeypatch):
    """A network that is not solved whole as its surrogate is made."""
    cache_apart(monkeypatch)
    monkeypatch.setattr(eens_surrogate, "MOST_SETS", 0)
    return replace(failing_grid(3), objective=request.param)


@pytest.mark.parametrize("factor", [1, 0.001])
def test_a_correction_makes_one_fork_right_and_leaves_the_rest_as_it_was(case, factor):
    schedule, surrogate = some_schedule(case), objective_of(case).costs(case).surrogate
    starts, right = starts_of(case, schedule), evaluate(case, schedule).objective
    before, fork = searched(case, surrogate, starts), surrogate.times(factor).fork()
    assert not surrogate.is_exact and before != pytest.approx(right, rel=1e-5)
    assert fork.correct(starts)
    assert searched(case, fork, starts) == pytest.approx(factor * right, rel=1e-6)
    assert searched(case, surrogate, starts) == before


def test_a_correction_that_is_stopped_or_interrupted_says_so(case, monkeypatch):
    def interrupt():
        raise Interrupted

    starts = starts_of(case, some_schedule(case))
    surrogate = objective_of(case).costs(case).surrogate
    assert not surrogate.correct(starts, lambda: True)
    monkeypatch.setattr(dispatch, "check_interrupt", interrupt)
    surrogate.survey()
    assert not surrogate.correct(starts)


def test_an_exact_cost_needs_no_correction():
    case = replace(failing_grid(3), objective="squared-reserve")
    costs, starts = objective_of(case).costs(case), np.zeros(len(case.outages), np.int64)
    surrogate = costs.surrogate.fork()
    assert costs.base is costs and surrogate.is_exact and surrogate.never_overstates
    assert surrogate.correct(starts, lambda: True) and surrogate.correct_around(starts)
