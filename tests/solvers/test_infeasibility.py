import threading
from dataclasses import replace

import pytest

from benchmarks.fleets import random_fleet
from gms.errors import NoScheduleError
from gms.model import Case, Load, Outage, Unit
from gms.solvers import start
from gms.solvers.solve import solve


def dead_end():
    """Greedy takes the quiet first week for the large unit, but the small one needs that crew."""
    outages = (Outage("big", "big", 90, 1, 1, 3, (1,)), Outage("small", "small", 10, 1, 1, 1, (1,)))
    units = (Unit("big", 90), Unit("small", 10), Unit("base", 100))
    return Case("dead end", units, outages, Load((80, 110, 120)), crew_limits=(1, 1, 1))


def test_a_dead_end_is_repaired_and_says_so():
    solution = solve(dead_end(), "ds1")
    assert solution.schedule == {"big": 2, "small": 1}
    assert "dead end at outage 'small'" in solution.notices[0]
    assert "repair" in solution.notices[0]


def test_a_dead_end_on_the_way_to_another_methods_start_is_not_worth_a_notice():
    solution = solve(dead_end(), "auto")
    assert (solution.schedule, list(solution.notices)) == ({"big": 2, "small": 1}, [])


def test_a_milp_takes_over_where_repair_fails(monkeypatch):
    monkeypatch.setattr(start, "repair", lambda *_: None)
    solution = solve(dead_end(), "ds1")
    assert solution.schedule == {"big": 2, "small": 1}
    assert "a MILP" in solution.notices[0]


def test_running_out_of_time_is_no_proof():
    stopped = threading.Event()
    stopped.set()
    with pytest.raises(NoScheduleError, match="one may still exist") as raised:
        solve(dead_end(), "ds1", interrupt=stopped)
    assert not raised.value.proved


def test_the_conflict_names_only_its_culprits():
    case = random_fleet(30)
    clash = {"weeks": 2, "crews": (2, 2), "earliest_start": 20, "latest_start": 21}
    outages = [replace(o, **clash) if o.name in ("u3", "u17") else o for o in case.outages]
    limits = tuple(3 if week == 21 else 30 for week in range(1, 53))
    with pytest.raises(NoScheduleError) as raised:
        solve(replace(case, outages=tuple(outages), crew_limits=limits), "ds2")
    assert raised.value.proved
    assert raised.value.conflict == (
        "Outage 'u3' lasts 2 weeks, has a crew need of 2 and starts in weeks 20 to 21.",
        "Outage 'u17' lasts 2 weeks, has a crew need of 2 and starts in weeks 20 to 21.",
        "In week 21, the crew limit is 3.",
    )


def test_a_reserve_that_is_short_with_no_maintenance():
    with pytest.raises(NoScheduleError, match=r"(?s)no maintenance.*Week 3"):
        solve(replace(dead_end(), min_reserve_mw=85))
