import os
import signal
import threading
import time
from dataclasses import replace
from itertools import pairwise

import pytest

from benchmarks.fleets import random_fleet
from gms.errors import InputError
from gms.evaluation import evaluate
from gms.model import Load
from gms.registry import METHODS
from gms.solvers import search
from gms.solvers.methods import find_method
from gms.solvers.solve import solve, warm_up
from tests.small_cases import EVERY_OBJECTIVE, small_case

SHORT = {
    "de": {"max_generations": 100},
    "vfsa": {"iterations": 5000},
    "bee": {"max_evaluations": 10_000},
    "auto": {"effort": 0.005},
}


@pytest.mark.parametrize("method", SHORT)
def test_the_seed_alone_fixes_the_result(built_in, monkeypatch, method):
    case = built_in("2ts")
    first, other = (solve(case, method, SHORT[method], seed=seed) for seed in (1, 2))
    monkeypatch.setattr(search, "SLICE_S", 1e-5)
    again = solve(case, method, SHORT[method], seed=1)
    assert (again.schedule, again.evaluations) == (first.schedule, first.evaluations)
    assert other.schedule != first.schedule


@pytest.mark.parametrize("method", ["ds2", *SHORT])
def test_the_trace_falls_to_the_objective(built_in, method):
    solution = solve(built_in("2ts"), method, SHORT.get(method))
    assert solution.trace[-1].objective == solution.objective
    assert solution.trace[-1].evaluations <= solution.evaluations
    for earlier, later in pairwise(solution.trace):
        assert later.objective < earlier.objective
        assert later.evaluations >= earlier.evaluations


@pytest.mark.parametrize("method", METHODS)
def test_a_search_stopped_at_once_still_gives_a_schedule(built_in, method):
    stopped = threading.Event()
    stopped.set()
    case = built_in("1ts")
    solution = solve(case, method, certify=True, interrupt=stopped)
    assert evaluate(case, solution.schedule).feasible
    assert 0 <= solution.lower_bound <= 70.8571


def ctrl_c_once_threads_search():
    """Returns a list, which will hold the threads that were searching when Ctrl-C was pressed."""
    before, searching = set(threading.enumerate()), []

    def press():
        while not searching:
            time.sleep(0.01)
            searching.extend(set(threading.enumerate()) - before - {presser})
        os.kill(os.getpid(), signal.SIGINT)

    presser = threading.Thread(target=press, daemon=True)
    presser.start()
    return searching


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_ctrl_c_returns_the_best_so_far(built_in, method):
    case = built_in("3ts")
    warm_up(case, find_method(method))
    ctrl_c_once_threads_search()
    solution = solve(case, method, time_limit_s=3600)
    assert solution.objective <= solution.start_objective
    assert any("Interrupted" in notice for notice in solution.notices)


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_a_callers_own_ctrl_c_leaves_no_thread_searching(built_in, method):
    def own_handler(*_):
        raise KeyboardInterrupt

    case = built_in("3ts")
    warm_up(case, find_method(method))
    usual = signal.signal(signal.SIGINT, own_handler)
    try:
        searching = ctrl_c_once_threads_search()
        with pytest.raises(KeyboardInterrupt):
            solve(case, method, time_limit_s=3600)
    finally:
        signal.signal(signal.SIGINT, usual)
    for thread in searching:  # Its pool does not wait for one that was only just starting.
        thread.join(60)
    assert searching and not any(thread.is_alive() for thread in searching)


@pytest.mark.parametrize("objective", EVERY_OBJECTIVE)
def test_auto_beats_ds2_on_a_constrained_fleet_at_any_scale_of_objective(objective):
    case = random_fleet(25, objective, constrained=True)
    assert solve(case, "auto", {"effort": 0.1}).objective < solve(case, "ds2").objective


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("edge", ["no outages", "all fixed", "one outage", "no risk"])
def test_degenerate_cases(method, edge):
    case = small_case(0, constrained=False)
    case = {
        "no outages": replace(case, outages=()),
        "all fixed": replace(case, outages=tuple(replace(o, latest_start=1) for o in case.outages)),
        "one outage": replace(case, outages=case.outages[:1]),
        "no risk": replace(case, load=Load((-5.0,) * case.weeks), load_sigma=0),
    }[edge]
    solution = solve(case, method, SHORT.get(method), certify=True)
    assert solution.objective == evaluate(case, solution.schedule).objective
    assert solution.lower_bound == pytest.approx(solve(case, "ds1").objective, rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"method": "vsfa"}, "Did you mean 'vfsa'"),
        ({"method": "de", "params": {"populaton": 5}}, "Did you mean 'population'"),
        ({"method": "de", "params": {"population": 2}}, "greater than or equal to 3"),
        ({"method": "vfsa", "params": {"cooling": float("nan")}}, "finite"),
        ({"seed": -1}, "seed"),
        ({"time_limit_s": 0}, "time limit"),
    ],
)
def test_bad_arguments(built_in, arguments, words):
    with pytest.raises(InputError, match=words):
        solve(built_in("1ts"), **arguments)
