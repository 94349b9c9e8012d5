import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from gms.errors import InputError
from gms.model import Case, Load, LoadSeries, Outage, Unit

OUTAGE = Outage("a", "A", 100, 2, 1, 2, (1, 1))
CASE = Case("small", (Unit("A", 100, 0.1),), (OUTAGE,), Load((50, 60, 70)))


def with_outage(**changes):
    return {"outages": (replace(OUTAGE, **changes),)}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"units": (Unit("A", math.nan),)}, "capacity of nan"),
        ({"units": (Unit("A", 100, 5),)}, "fraction from 0 to 1"),
        ({"outages": (OUTAGE, OUTAGE)}, "Duplicate name 'a'"),
        (with_outage(unit="a"), "Did you mean 'A'"),
        (with_outage(capacity_mw=101), "at most its unit's 100 MW"),
        (with_outage(latest_start=3), "would end in week 4"),
        (with_outage(earliest_start=2, latest_start=1), "is shorter"),
        (with_outage(crews=(1,)), "one number for each week"),
        (with_outage(after=("a",)), "A cycle"),
        ({"objective": "eens"}, "needs hourly load"),
        ({"crew_limits": (1, 1)}, "each of the 3 weeks"),
        ({"load": Load((50, math.inf, 70))}, "weekly peak"),
    ],
)
def test_an_invalid_case_cannot_be_made(changes, expected):
    with pytest.raises(InputError, match=expected):
        replace(CASE, **changes)


def test_the_fingerprint_follows_only_what_can_change_a_result():
    same = replace(CASE, name="other", start_date=date(2027, 1, 4), load=Load((50.0, 60.0, 70.0)))
    assert same.fingerprint == CASE.fingerprint
    changes = [
        {},
        {"load_sigma": 0.02},
        {"min_reserve_mw": 0},
        {"crew_limits": (1, 1, 1)},
        {"objective": "squared-reserve"},
        {"load": Load((50, 60, 71))},
        with_outage(latest_start=1),
    ]
    assert len({replace(CASE, **each).fingerprint for each in changes}) == len(changes)


def test_a_weekly_peak_takes_the_sigma_of_its_own_step():
    week = np.array([1, 1, 2, 2])
    series = LoadSeries(np.array([5.0, 7, -1, -3]), np.ones(4), week, week, np.arange(4.0))
    load = Load.from_series(series)
    assert (load.peak_mw, load.sigma_mw) == ((7, -1), (1, 2))
