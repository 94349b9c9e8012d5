"""Ctrl-C comes at a given solve of the network. With no grace, that is the last one."""

import csv
import json
import signal
import threading
from pathlib import Path

import pytest

from gms import evaluate, interrupts, read_case, solve
from gms.interrupts import listening
from gms.network.dispatch import RESULTS, Dispatch
from gms.solvers.methods import find_method
from gms.solvers.search import prepare
from gms.solvers.solve import warm_up

pytestmark = pytest.mark.slow

FILES = {
    "units.csv": "unit,capacity_mw,bus,maintenance_weeks\nG,200,plant,\nH,10,town,1\n",
    "buses.csv": "bus,load_share\nplant,0\ntown,1\n",
    "lines.csv": "line,from_bus,to_bus,capacity_mw,reactance,maintenance_weeks\n"
    "old,plant,town,40,0.3,1\nnew,plant,town,60,0.2,\n",
    "load.csv": "week,peak_mw\n1,110\n2,30\n3,50\n4,65\n",
    "case.toml": 'objective = "peak-eens"\n',
    "../plan.csv": "outage,start_week\nold,1\nH,1\n",
}


@pytest.fixture(autouse=True)
def town(tmp_path):
    (tmp_path / "town").mkdir()
    for name, text in FILES.items():
        (tmp_path / "town" / name).write_text(text)
    warm_up(case := read_case(tmp_path / "town").case, find_method("ds2"))
    return case


class Solves:
    """Counts the solves, and sends Ctrl-C during one of them."""

    def __init__(self, monkeypatch):
        self.count, self.last = 0, None
        usual = Dispatch._run

        def run(dispatch):
            self.count += 1
            if self.count == self.last:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
                interrupts._current.get().event.wait()
            return usual(dispatch)

        monkeypatch.setattr(Dispatch, "_run", run)
        monkeypatch.setattr("gms.solvers.solve.USUAL_BOUND_S", 0.5)
        monkeypatch.setattr(interrupts, "GRACE_S", 0)
        monkeypatch.setattr(interrupts, "SHORT_GRACE_S", 0)
        monkeypatch.setattr(interrupts, "REPEAT_AFTER_S", 3600)

    def restart(self, last=None):
        self.count, self.last = 0, last
        RESULTS.clear()
        prepare.cache_clear()


@pytest.fixture
def solves(monkeypatch):
    return Solves(monkeypatch)


def starts_in(rows):
    return {row["outage"]: int(row["start_week"]) for row in rows}


@pytest.mark.parametrize(
    "command",
    [
        ("solve", "--param", "effort=0.01"),
        ("solve", "--param", "effort=0.01", "--certify"),
        ("solve", "--method", "ds2"),
        ("replan", "--schedule", "plan.csv"),
    ],
    ids=" ".join,
)
def test_ctrl_c_at_any_solve_ends_them_and_keeps_a_schedule(gms, town, solves, command):
    solves.restart()
    gms(*command, "town", "--json")
    total, were_scored = solves.count, set()
    for last in (*range(1, total, total // 6), total):
        solves.restart(last)
        result = gms(*command, "town", "--json")
        assert result.returncode == 0
        assert solves.count <= last
        found = json.loads(result.stdout)
        score = evaluate(town, starts_in(found["schedule"]))
        assert score.feasible
        assert found["objective"] in (None, pytest.approx(score.objective))
        assert (found["objective"] is None) == ("no time to score" in result.stderr)
        were_scored.add(found["objective"] is not None)
    assert False in were_scored


def test_an_unscored_schedule_is_printed_and_replaces_all_of_an_earlier_plan(gms, solves):
    gms("solve", "town", "--out", "out")
    solves.restart(1)
    result = gms("solve", "town", "--out", "out")
    assert "was not scored" in result.stdout
    assert [path.name for path in Path("out").glob("[!.]*")] == ["schedule.csv"]
    with Path("out/schedule.csv").open() as stream:
        assert starts_in(csv.DictReader(stream)).keys() == {"old", "H"}
    assert gms("evaluate", "town", "--schedule", "out/schedule.csv", "--out", "all").returncode == 0


def test_the_threads_that_write_the_page_stop_too(gms, solves):
    def interrupt_the_findings(stage, _):
        if stage == "Finding the lines that bind" and solves.last is None:
            solves.last = solves.count + 1

    solves.restart()
    with listening(interrupt_the_findings):
        result = gms("solve", "town", "--out", "out")
    assert (result.returncode, solves.count) == (0, solves.last)
    assert result.stdout.count("Objective") == 1
    assert "The network adds" in result.stdout
    assert Path("out/schedule.csv").exists()


def test_evaluate_ends_at_once(gms, solves):
    solves.restart(2)
    result = gms("evaluate", "town", "--schedule", "plan.csv", "--out", "out")
    assert (result.returncode, result.stdout, solves.count) == (130, "", 2)


def test_within_the_grace_the_schedule_is_scored(town, solves, monkeypatch):
    monkeypatch.setattr(interrupts, "GRACE_S", 3600)
    solves.restart(1)
    solution = solve(town)
    assert solution.is_scored
    assert solution.objective == evaluate(town, solution.schedule).objective
    assert "Interrupted" in solution.notices[-1]


def test_work_that_makes_no_check_is_ended_by_a_repeat_of_ctrl_c(town, monkeypatch):
    def stuck(search):
        search.score(search.start)
        signal.raise_signal(signal.SIGINT)
        threading.Event().wait()

    monkeypatch.setattr(interrupts, "REPEAT_AFTER_S", 0.01)
    solution = solve(town, stuck)
    assert not solution.is_scored
    assert evaluate(town, solution.schedule).feasible


def test_a_callers_event_ends_the_solves_of_its_own_search_only(town, solves):
    (event := threading.Event()).set()
    solves.restart()
    assert (solve(town, interrupt=event).is_scored, solves.count) == (False, 0)
    assert solve(town).is_scored
