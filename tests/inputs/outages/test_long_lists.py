"""Rows with the same times are worked out once, which must not hide any of them."""

import gc

import pandas as pd
import pytest

from gms import InputError, ReadOptions, read_case_files

UNITS = pd.DataFrame({"unit": list("ABC"), "capacity_mw": [50, 50, 20]})
LOAD = pd.DataFrame({"week": range(1, 9), "peak_mw": 10})


def read(**columns):
    outages = pd.DataFrame({"outage": list("abc"), "unit": list("ABC")} | columns)
    return read_case_files(UNITS, LOAD, ReadOptions(outages=outages, step="week"))


def test_like_rows_keep_their_own_units_and_links():
    case = read(weeks=2, earliest_start=3, after=["", "", "a"]).case
    found = [(o.name, o.capacity_mw, o.earliest_start, o.after) for o in case.outages]
    assert found == [("a", 50, 3, ()), ("b", 50, 3, ()), ("c", 20, 3, ("a",))]


def test_like_rows_are_each_counted_in_a_note():
    assert any("rounded up 3 durations" in line for line in read(days=3).account)


@pytest.mark.parametrize(
    ("columns", "count"),
    [
        ({"weeks": 9}, 3),
        ({"weeks": 1, "earliest_start": 0}, 3),
        ({"weeks": 1, "derate_mw": 30}, 1),
        ({"weeks": 1, "after": ["", "", "nobody"]}, 1),
    ],
)
def test_like_rows_each_have_their_fault(columns, count):
    with pytest.raises(InputError) as caught:
        read(**columns)
    assert len({fault.where for fault in caught.value.faults}) == count
    assert gc.isenabled()
