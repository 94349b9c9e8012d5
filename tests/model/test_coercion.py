"""NumPy and pandas values work as plain ones do, and any other type is an InputError."""

from dataclasses import fields, replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import gms
from gms import Case, InputError, Load, LoadSeries, Outage, Unit
from gms.store import Store

UNIT, OUTAGE = Unit("A", 100.1, 0.1), Outage("a", "A", 100.1, 2, 1, 2, (1, 1), ("site",))
SERIES = LoadSeries(np.array([70.0, 60, 50]), np.ones(3), np.arange(1, 4), np.arange(1, 4))
LOAD = Load.from_series(SERIES)
CASE = Case(
    "c", (UNIT,), (OUTAGE,), LOAD, "eens", 0.1, (1, 1, 1), {"site": 2}, -99, date(2027, 1, 4)
)
WRONG = [
    object(),
    b"1",
    {1.5},
    1j,
    pd.DataFrame({1: [1]}),
    np.ones((3, 3)),
    pd.NA,
    pd.NaT,
    [[1], 2],
]


@pytest.mark.parametrize("many", [list, np.array, pd.Series, pd.Index])
@pytest.mark.parametrize("real", [np.float32, np.float64])
@pytest.mark.parametrize("whole", [np.int8, np.uint64, np.float64])
def test_numpy_and_pandas_values_give_the_same_case(many, real, whole):
    one, two, size_mw = whole(1), whole(2), real(100.1)
    outage = Outage(np.str_("a"), "A", size_mw, two, one, two, many([one, one]), many(["site"]))
    weeks = many([whole(week) for week in (1, 2, 3)])
    series = LoadSeries(many([70, 60, 50]), many([1, 1, 1]), weeks, weeks)
    case = Case(
        *("c", [Unit("A", size_mw, real(0.1))], [outage], Load(many([70, 60, 50]), None, series)),
        *("eens", real(0.1), many([one] * 3), pd.Series({"site": two}), np.int64(-99)),
        start_date=pd.Timestamp("2027-01-04"),
    )
    assert (case.fingerprint, repr(case.start_date)) == (CASE.fingerprint, repr(CASE.start_date))
    solution = gms.solve(case, "de", {"population": np.int64(3)}, seed=one)
    assert solution.schedule == {"a": 2}
    assert gms.evaluate(case, pd.Series({"a": two})).objective == solution.objective


PARTS = {
    CASE.name: (CASE, lambda case: case),
    "unit": (UNIT, lambda unit: replace(CASE, units=(unit,))),
    "outage": (OUTAGE, lambda outage: replace(CASE, outages=(outage,))),
    "load": (LOAD, lambda load: replace(CASE, load=load)),
    "series": (SERIES, Load.from_series),
}


@pytest.mark.parametrize("part", PARTS)
def test_a_wrong_type_in_any_field_is_named(part):
    value, use = PARTS[part]
    for name in (each.name for each in fields(value)):
        for wrong in WRONG:
            with pytest.raises(InputError, match=f"{name} is .* of type"):
                use(replace(value, **{name: wrong}))


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (gms.solve, {"case": CASE, "method": "ds1", "params": {}, "seed": 1, "time_limit_s": 1}),
        (gms.solve, {"case": CASE, "certify": False, "interrupt": None}),
        (gms.evaluate, {"case": CASE, "schedule": None, "indices": True}),
        (gms.make_scenario, {"case": CASE, "diversity": 1, "reserve": 1}),
        (gms.read_case, {"source": "1ts", "options": None}),
        (gms.read_case_files, {"units": "u.csv", "load": "l.csv", "options": None}),
        (Store, {"path": "results"}),
    ],
)
def test_a_wrong_type_of_any_argument_is_an_input_error(function, arguments):
    for name in arguments:
        for wrong in WRONG:
            with pytest.raises(InputError):
                function(**arguments | {name: wrong})


@pytest.mark.parametrize("name", [each.name for each in fields(gms.ReadOptions)])
def test_a_wrong_type_of_any_option_is_an_input_error(name):
    source = "1ts-grid" if name == "buses" else "1ts"  # With no lines, buses are not read.
    for wrong in WRONG:
        with pytest.raises(InputError):
            gms.read_case(source, gms.ReadOptions(**{name: wrong}))


def test_a_reading_given_for_a_case_says_what_to_do():
    with pytest.raises(InputError, match=r"Give its \.case"):
        gms.solve(gms.read_case("1ts"))
