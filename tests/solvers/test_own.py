"""What a user's function is handed, and how its parameters and its faults are treated."""

import math
import threading
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import pytest

from gms import InputError, NoScheduleError, evaluate, solve
from gms.solvers.own import LATE_CALLS
from tests.small_cases import all_schedules, enumerated_optimum, small_case

FEASIBLE = [seed for seed in range(15) if enumerated_optimum(seed) is not None]


def search_of(case, **options):
    kept = []
    solve(case, lambda search: kept.append(search) or search.start, **options)
    return kept[0]


def wander(search, tries=100):
    for _ in range(tries):
        if search.must_stop():
            return
        search.score(search.rng.integers(search.earliest, search.latest + 1))


@pytest.mark.parametrize("seed", FEASIBLE)
def test_scores_are_the_plain_evaluators_and_the_best_is_kept(seed):
    case = small_case(seed)
    schedules = list(all_schedules(case))
    rows = [list(each.values()) for each in schedules]
    plain = [evaluate(case, each, indices=False) for each in schedules[::7]]
    expected = [each.objective if each.feasible else math.inf for each in plain]
    search = search_of(case)
    assert search.score_many(rows[::7]) == pytest.approx(expected, rel=1e-9, abs=1e-12)
    assert list(map(search.score, rows[::7])) == pytest.approx(expected, rel=1e-9, abs=1e-12)

    def every(search):
        search.score_many(np.asfortranarray(rows, dtype=float))

    solution = solve(case, every)
    assert (solution.method, solution.evaluations) == ("every", len(rows))
    assert solution.objective == pytest.approx(enumerated_optimum(seed), rel=1e-9, abs=1e-12)


def test_the_search_describes_the_case_and_starts_where_de_does(built_in):
    solve(built_in("1ts"), "ds1")
    case = replace(built_in("1ts"), name="renamed")
    search = search_of(case)
    assert search.case is case
    assert search.start.tolist() == list(solve(case, "ds1").schedule.values())
    assert (search.earliest == 1).all()
    assert (search.latest + search.durations == 53).all()


@pytest.mark.parametrize("week", [0, -5, 53, 2**62, -(2**63), 1e300, math.inf])
def test_a_start_outside_its_window_scores_infinity(built_in, week):
    search = search_of(built_in("1ts"))
    assert search.score([week, *search.start[1:].tolist()]) == math.inf


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (lambda s: s.score(s.start[1:]), r"score got the shape \(17,\).*case's 18 outages"),
        (lambda s: s.score([s.start]), r"the shape \(1, 18\)"),
        (lambda s: s.score_many(s.start), r"Give the shape \(schedules, 18\)"),
        (lambda s: s.score_many([s.start, s.start[1:]]), "rows of different lengths"),
        (lambda s: s.score(s.start + 0.5), "round them"),
        (lambda s: s.score(s.start * np.nan), "week nan"),
        (lambda s: s.score({"a": 1}), "not of numbers"),
        (lambda s: s.start[1:], r"returned a schedule, and gms got the shape \(17,\)"),
        (lambda: None, "does not take the search"),
        (lambda s: (yield), "generator"),
        (lambda s, size: None, "no default for 'size'"),
    ],
)
def test_misuse_gets_a_clear_error(built_in, method, words):
    with pytest.raises(InputError, match=words):
        solve(built_in("1ts"), method)


def test_a_schedule_that_is_returned_counts(built_in):
    case = built_in("1ts")
    better = solve(case, "ds2").schedule
    assert solve(case, lambda search: better).schedule == better
    assert solve(case, lambda search: list(better.values())).schedule == better
    assert "not used" in solve(case, lambda search: search.score(search.start)).notices[0]
    with pytest.raises(NoScheduleError, match="returned breaks a constraint"):
        solve(case, lambda search: search.start + 99)


def test_the_seed_fixes_the_draws(built_in):
    draws = [search_of(built_in("1ts"), seed=seed).rng.random() for seed in (1, 1, 2)]
    assert draws[0] == draws[1] != draws[2]


def test_it_must_stop_at_the_budget_the_time_limit_and_a_cancel(built_in):
    case, endless, cancel = built_in("1ts"), partial(wander, tries=10**12), threading.Event()
    assert solve(case, endless, {"max_evaluations": 50}).evaluations == 50
    assert solve(case, endless, time_limit_s=0.05).seconds >= 0.05
    threading.Timer(0.05, cancel.set).start()
    assert solve(case, endless, interrupt=cancel).method == "wander"


def test_a_method_that_never_asks_is_ended_all_the_same(built_in):
    scores = []

    def deaf(search):
        while True:
            scores.append(search.score(search.start))

    solution = solve(built_in("1ts"), deaf, {"max_evaluations": 10})
    assert (solution.evaluations, len(scores)) == (10, 10 + LATE_CALLS)
    assert "deaf was ended" in solution.notices[0]


def test_parameters_take_the_type_of_their_annotation_or_default(built_in):
    got = {}

    def method(
        search, n: int = 1, t=1, copy=False, how: Literal["a", "b"] = "a", f=min, x=math.inf
    ):
        got.update(n=n, t=t, copy=copy, how=how, f=f, x=x)
        return search.start

    run = partial(solve, built_in("1ts"), method)
    run({"n": "7", "t": "0.5", "copy": "true", "f": max})
    assert got == {"n": 7, "t": 0.5, "copy": True, "how": "a", "f": max, "x": math.inf}
    for params, words in [
        ({"n": 0.5}, "'n'"),
        ({"how": "c"}, "'a' or 'b'"),
        ({"cop": 1}, "'copy'"),
    ]:
        with pytest.raises(InputError, match=words):
            run(params)


def test_its_own_exception_reaches_the_caller(built_in):
    with pytest.raises(ZeroDivisionError):
        solve(built_in("1ts"), lambda search: 1 / 0)
