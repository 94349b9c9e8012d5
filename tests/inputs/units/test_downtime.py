"""Durations of maintenance and forced outage rates, in whichever unit a file means."""

import pytest

from tests.inputs.advice import days, follow, run, sizes
from tests.inputs.units.two_units import TWO, fleet, kinds_asked


@pytest.mark.parametrize(
    ("header", "a", "b", "answer", "expected"),
    [
        ("Maintenance", 21, 10, "--duration-unit days", (21, 10)),
        ("Maintenance", 2, 3, "--duration-unit weeks", (14, 21)),
        ("Duration (hours)", 336, 170, "--duration-unit hours", (14, 8)),
        ("Duration (hours)", 6, 4, "--ignore-column", ()),
        ("Overhaul in months", 1.5, 0, '--column "maintenance_weeks', (46,)),
        ("Overhaul (working days)", 15, 0, '--column "maintenance_weeks', (21,)),
        ("MAINT,Maintenance_Duration (h)", "1,336", "0,99", "--column maintainable", (14,)),
        ("Maintenance,weeks", "Yes,2", "No,3", "--column maintainable", (14,)),
        ("MAINT,maintenance_weeks", "1,2", "0,3", "--column maintainable", (14,)),
        ("Duration", 336, 170, "--duration-unit hours", (14, 8)),
        ("Maintenance rate", 4, 8, "--duration-unit percent", (15, 30)),
        ("Planned outage (%)", 0.04, 0.08, "--duration-unit fraction", (15, 30)),
        ("Maintenance", 0.04, 0.08, "--duration-unit fraction", (15, 30)),
        (
            "maintenance_duration,maintainable",
            "4,True",
            "9,True",
            "--duration-unit steps",
            (28, 63),
        ),
    ],
)
def test_a_duration_in_a_doubtful_unit_asks(tmp_path, header, a, b, answer, expected):
    assert tuple(days(follow(tmp_path, answer, units=fleet(header, a, b))).values()) == expected


@pytest.mark.parametrize(
    ("header", "a", "b", "expected"),
    [
        ("Maintenance Rate (%)", 4, 8, (15, 30)),
        ("Planned outage rate", 0.04, 0.08, (15, 30)),
        ("Planned Outages (weeks)", 2, 3, (14, 21)),
        ("Maintenance weeks a year", 2, 3, (14, 21)),
        ("Maintenance,UoM", "10,days", "3,weeks", (10, 21)),
        ("Planned outage (days/year),Maintenance Frequency", "28,2", "0,1", (14, 14)),
        ("POR", "4%", "8 %", (15, 30)),
        ("Maintenance (hours/year)", 336, 170, (14, 8)),
        ("Maintenance Rate (%),Maintenance Frequency", "8,2", "8,0", (15, 15)),
    ],
)
def test_a_duration_in_a_stated_unit(tmp_path, header, a, b, expected):
    assert tuple(days(run(tmp_path, units=fleet(header, a, b))).values()) == expected


def test_pypsas_maintenance(tmp_path):
    units = (
        "name,p_nom,maintainable,maintenance_duration,maintenance_events,maintenance_pu\n"
        "A,900,True,200,2,0.25\nB,400,False,100,1,1\n"
    )
    outages = follow(tmp_path, "--duration-unit hours", units=units).case.outages
    assert [(o.name, o.weeks, o.capacity_mw) for o in outages] == [
        ("A (1)", 9, 225),
        ("A (2)", 9, 225),
    ]


def test_a_row_of_units_may_have_only_a_percent_sign(tmp_path):
    assert rates(run(tmp_path, units="unit,MW,FOR\n,-,%\nA,1300,5\n")) == [0.05]


def test_a_gap_may_have_any_unit_of_a_duration(tmp_path):
    outages = "outage,unit,weeks,after,wait (months)\nx,A,1,,\ny,B,1,x,1\n"
    case = run(tmp_path, '--step week --column "min_gap_weeks=wait (months)"', outages=outages).case
    assert [outage.min_gap_weeks for outage in case.outages] == [0, 5]


def test_seasonal_rates_and_derates_ask(tmp_path):
    units = fleet("Summer FOR,Winter FOR", "0.04,0.1", "0.05,0.2")
    case = follow(tmp_path, '--column "forced_outage_rate=Winter', units=units).case
    assert [unit.forced_outage_rate for unit in case.units] == [0.1, 0.2]
    assert sizes(follow(tmp_path, "--ignore", units=fleet("Summer derate (%)", 5, 8))) == TWO


@pytest.mark.parametrize(
    ("header", "cells", "answers", "rate"),
    [
        ("Outage Rate (per year),MTTR", "2,60", (), 120 / 8880),
        ("failures_per_year,MTTR (days)", "0.5,10", (), 120 / 8880),
        ("Annual failure rate,MTTR", "2,60", (), 120 / 8880),
        ("Annual FOR", "0.07", (), 0.07),
        ("Failure rate,MTTR", "0.5,240", ("--rate-unit per-year",), 120 / 8880),
        ("Forced outage rate (per year)", "0.07", ("--rate-unit fraction",), 0.07),
        ("Forced outage (days/year)", "36.5", (), 0.1),
        ("FOR (%/yr)", "7", (), 0.07),
    ],
)
def test_failures_a_year_are_no_probability(tmp_path, header, cells, answers, rate):
    units = fleet(header, cells, cells)
    reading = follow(tmp_path, *answers, units=units) if answers else run(tmp_path, units=units)
    assert reading.case.units[0].forced_outage_rate == pytest.approx(rate)


def test_units_in_the_notes_count(tmp_path):
    body = "unit,capacity,maintenance,FOR\nA,900000,10,0.8\nB,400000,7,0.5\n"
    for units in (
        f"Fleet of 2027\nCapacities in kW; maintenance in days; outage rates in %\n{body}",
        f"Units over 50 MW. Figures in kW\n{body}\nMaintenance (days). Rates are percentages.\n",
    ):
        reading = run(tmp_path, units=units)
        assert (sizes(reading), days(reading)) == (TWO, {"A": 10, "B": 7})
        assert reading.case.units[0].forced_outage_rate == 0.008
    units = "MTTR in hours\n" + fleet("Maintenance,FOR,MTTR", "2,0.1,50", "3,0.1,50")
    assert kinds_asked(tmp_path, units=units) == ["duration-unit"]


def test_a_note_or_a_row_of_units_makes_a_rate_a_count_of_failures(tmp_path):
    header, row = "unit,MW,Outage Rate,MTTR\n", "A,1300,0.5,10\n"
    for units in (
        f"Outage rates are occurrences per year; repair time in days\n{header}{row}",
        f"{header},MW,1/yr,days\n{row}",
    ):
        (unit,) = run(tmp_path, units=units).case.units
        assert unit.forced_outage_rate == pytest.approx(120 / 8880)


def rates(reading):
    return [unit.forced_outage_rate for unit in reading.case.units]


def test_a_gap_with_no_unit_asks(tmp_path):
    units = fleet("maintenance_weeks,after,gap", "1,,", "1,A,14")
    outages = follow(tmp_path, "--duration-unit days", units=units).case.outages
    assert outages[1].min_gap_weeks == 2


@pytest.mark.parametrize(
    ("header", "a", "b", "answer", "expected"),
    [
        ("forced_outage_rate", 5, 10, "--rate-unit percent", [0.05, 0.1]),
        ("FOR", 0.8, 0.5, "--rate-unit percent", [0.008, 0.005]),
        ("FOR (%)", 0.08, 0.05, "--rate-unit fraction", [0.08, 0.05]),
        ("Availability", 0.93, 1, "--column", [0.07, 0]),
        ("Availability (%)", 93, 100, "--column", [0.07, 0]),
        ("FOR,MTTF,MTTR", ".05,950,50", ".1,990,10", "--ignore-column units:MTTF", [0.05, 0.1]),
        ("FOR,MTTF,MTTR", ".05,950,50", ".1,990,10", "--ignore-column units:FOR", [0.05, 0.01]),
        ("MTTF", 950, 990, "--ignore-column", [None, None]),
    ],
)
def test_a_doubtful_rate_asks(tmp_path, header, a, b, answer, expected):
    assert rates(follow(tmp_path, answer, units=fleet(header, a, b))) == expected


def test_under_its_own_header_a_high_rate_is_a_fraction(tmp_path):
    assert rates(run(tmp_path, units=fleet("forced_outage_rate", 0.5, 0.8))) == [0.5, 0.8]
