"""Maintenance that is stated for a year recurs in each year of the horizon."""

import pytest

from tests.inputs.advice import kinds, question, run
from tests.inputs.samples import lines


def load_of(weeks):
    return lines("week,peak_mw", ((week, 900) for week in range(1, weeks + 1)))


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("Maintenance (weeks/year)", "4"),
        ("Annual maintenance days", "28"),
        ("Planned outage rate (%)", "7.6923076"),
        ("maintenance_weeks,Maintenance frequency (1/yr)", "4,1"),
    ],
)
def test_each_year_has_its_own_outage(tmp_path, headers, cells):
    units = f"unit,capacity_mw,{headers}\nA,2000,{cells}\n"
    outages = run(tmp_path, units=units, load=load_of(156)).case.outages
    assert [(o.name, o.weeks, o.earliest_start, o.latest_start) for o in outages] == [
        ("A (year 1)", 4, 1, 49),
        ("A (year 2)", 4, 53, 101),
        ("A (year 3)", 4, 105, 153),
    ]


@pytest.mark.parametrize(
    ("header", "horizon_weeks", "expected"),
    [
        ("Maintenance (weeks/year)", 53, [4]),
        ("Maintenance (weeks/year)", 78, [4, 2]),
        ("Maintenance (weeks/year)", 106, [4, 4]),
        ("maintenance_weeks", 156, [4]),
    ],
)
def test_a_last_part_of_a_year_has_its_share(tmp_path, header, horizon_weeks, expected):
    units = f"unit,capacity_mw,{header}\nA,2000,4\n"
    outages = run(tmp_path, units=units, load=load_of(horizon_weeks)).case.outages
    assert [outage.weeks for outage in outages] == expected


def test_a_window_cannot_serve_several_years(tmp_path):
    units = "unit,capacity_mw,Maintenance (weeks/year),latest_start\nA,2000,4,20\n"
    assert kinds(question(tmp_path, units=units, load=load_of(104))) == {"yearly-with-dates"}
