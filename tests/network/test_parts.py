"""Long work tells its progress, and a large grid's periods are shared out over the cores."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from gms import evaluate, interrupts, make_scenario, read_case, solve
from gms.interrupts import Interrupted, interruptible, listening, tracked_in_parts
from gms.network import dispatch
from gms.network.binding_lines import binding_lines
from gms.network.worst_loss import worst_losses
from tests.grid_cases import grid_case


@pytest.fixture
def cores(monkeypatch):
    return lambda count: monkeypatch.setattr(interrupts, "usable_cores", lambda: count)


def remembering():
    seen = []
    return lambda item: (seen.append(item), tuple(seen))[1]


@pytest.mark.parametrize("count", [1, 2, 9])
def test_the_parts_do_not_follow_the_cores(cores, count):
    cores(count)
    reports = []
    with listening(lambda *report: reports.append(report)):
        found = tracked_in_parts("Work", range(5), 3, remembering)
    assert found == [(0,), (1,), (1, 2), (3,), (3, 4)]
    assert sorted({done for _, done in reports}) == [0, 0.2, 0.4, 0.6, 0.8, 1]
    assert tracked_in_parts("Work", [], 3, remembering) == []


def test_only_the_main_thread_starts_others(cores):
    def helpers():
        own = threading.get_ident()
        return set(tracked_in_parts("Work", "abc", 3, lambda: lambda _: threading.get_ident())) - {
            own
        }

    cores(2)
    with ThreadPoolExecutor(1) as worker:
        assert helpers() and not worker.submit(helpers).result()


def test_an_interrupt_reaches_the_threads(cores, monkeypatch):
    cores(2)
    monkeypatch.setattr(interrupts, "GRACE_S", 0)
    with interruptible(event := threading.Event()), pytest.raises(Interrupted):
        tracked_in_parts("Work", range(8), 2, lambda: lambda _: event.set())


def test_directed_search_and_the_indices_tell_how_far_they_have_come():
    reports, case = [], read_case("rts79").case
    with listening(lambda *report: reports.append(report)):
        solve(case, "ds1")
    for stage in ("Placing the outages", "Finding the risk of each period"):
        done = [fraction for name, fraction in reports if name == stage]
        assert any(0 < fraction < 1 for fraction in done) and done[-1] == 1


def test_a_solve_that_the_short_cuts_do_not_finish_is_made_without_them(monkeypatch):
    whole = findings(case := grid_case(6))
    monkeypatch.setattr(dispatch, "USUAL_BUSES", 1)
    monkeypatch.setitem(dispatch._SHORT_CUTS, "simplex_iteration_limit", (10**6, 1))
    assert findings(case)[0] == pytest.approx(whole[0])


def findings(case):
    dispatch.RESULTS.clear()
    schedule = {outage.name: outage.latest_start for outage in case.outages}
    return (
        evaluate(case, schedule, samples=100).week_cost.tolist(),
        [loss.shed_mw for loss in worst_losses(case, schedule)],
        [sum(each.saving for each in own) for own in binding_lines(case, schedule)],
    )


def sampled_grid():
    case = read_case("rts79-grid").case
    return make_scenario(replace(case, objective="peak-risk"), transfer=0.6)


@pytest.mark.parametrize(
    "make",
    [
        lambda: grid_case(3),
        lambda: grid_case(6),
        pytest.param(sampled_grid, marks=pytest.mark.slow),
    ],
)
def test_a_grid_in_parts_has_the_figures_of_the_whole_on_any_cores(cores, monkeypatch, make):
    whole = findings(case := make())
    monkeypatch.setattr(dispatch, "USUAL_BUSES", case.grid.bus_count / 3)
    cores(1)
    alone = findings(case)
    cores(3)
    assert findings(case) == alone and sum(alone[0]) > 0
    for in_parts, at_once in zip(alone, whole, strict=True):
        assert in_parts == pytest.approx(at_once, rel=1e-6, abs=1e-4)
