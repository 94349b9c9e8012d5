"""Plans made by the week, read against a case by the day. Day 1 is Monday 1 March 2027."""

import csv
from datetime import date, timedelta

import numpy as np
import pytest

from gms import InputError, evaluate, read_case
from gms.inputs.cases import with_schedule
from gms.model.case import freed_outages
from gms.model.present import present_plan
from gms.report.schedule.tables import schedule_table
from tests.inputs.advice import kinds
from tests.inputs.samples import lines, read

OUTAGES = "outage,unit,days,start_date,earliest_start,latest_finish"
COLUMN_SETS = [
    ("start_week", "weeks", "start_date", "end_date"),
    ("start_week", "weeks"),
    ("start_week",),
]


def on(day):
    return date(2027, 3, 1) + timedelta(int(day) - 1)


def reading_of(folder, step, outages, days=42, units=("A,100,,", "B,100,,")):
    load = lines("date,peak_mw", ((on(day), 120 + day % 5) for day in range(1, days + 1)))
    fleet = lines("unit,capacity_mw,commissioned,retired", units)
    options = {"step": step, "objective": "peak-eens"}
    return read(folder, options, units=fleet, load=load, outages=lines(OUTAGES, outages))


def starts_in(folder, plan, outages, days=42, is_plan=False):
    reading = reading_of(folder, "day", outages, days)
    (path := folder / "plan.csv").write_text(plan)
    return present_plan(reading.case, with_schedule(reading, path, is_plan)[1])


@pytest.mark.parametrize("seed", range(14))
def test_any_weekly_plan_keeps_its_weeks_and_its_requests_own_dates(tmp_path, seed):
    """The last week has each length from 4 to 10 days. From seed 7, the plan moves requests."""
    random, days = np.random.default_rng(seed), 39 + seed % 7
    units, outages, own_days = [], [], {}
    for number in range(40):
        name, length = f"u{number}", random.choice([1, 3, 7, 7, 10, 14])
        first, kind = int(random.integers(-5, days + 1)), number % 4
        service = (on(random.integers(2, 12)), on(days - random.integers(1, 9)))
        units.append((name, 100, *(service if kind == 3 else ("", ""))))
        if kind == 2:
            first = int(random.integers(1, 22))
        window = (on(1), on(days)) if kind == 2 else ("", "")
        outages.append((name, name, length, on(first) if kind else "", *window))
        if kind:
            own_days[name] = max(on(first), service[0] if kind == 3 else on(1))
    weekly = reading_of(tmp_path, "week", outages, days, units).case
    daily = reading_of(tmp_path, "day", outages, days, units)
    plan, expected = {}, {}
    for outage in freed_outages(weekly):
        week = int(random.integers(outage.earliest_start, outage.latest_start + 1))
        if outage.own_start and (seed < 7 or not weekly.assets[outage.unit].is_steady):
            week = outage.own_start
        plan[outage.name] = week
        expected[outage.name] = (
            own_days[outage.name] if week == outage.own_start else on(7 * week - 6)
        )
    # The week has no room for some that the day has, and those are on their own dates.
    expected = {o.name: expected.get(o.name) or own_days[o.name] for o in daily.case.outages}
    for columns in COLUMN_SETS:
        with (path := tmp_path / "plan.csv").open("w", newline="") as stream:
            writer = csv.DictWriter(stream, ("outage", *columns), extrasaction="ignore")
            writer.writeheader()
            writer.writerows(schedule_table(weekly, plan).records())
        for is_plan in (False, True):
            reading, starts = with_schedule(daily, path, is_plan)
            starts = present_plan(reading.case, starts)
            assert {name: on(day) for name, day in starts.items()} == expected
            assert reading.case == daily.case
            assert "outdated-length" not in kinds(reading)
    too_late = [o.name for o in daily.case.outages if starts[o.name] + o.weeks - 1 > days]
    assert len(evaluate(daily.case, starts).violations) == len(too_late)


@pytest.mark.parametrize(
    ("length", "own_day", "plan", "start"),
    [
        (3, 10, f"start_date\nx,{on(8)}", 8),
        (3, 10, f"start_date,end_date\nx,{on(8)},{on(10)}", 8),
        (3, 10, f"start_date,end_date\nx,{on(8)},{on(14)}", 10),
        (7, 10, f"start_date,end_date\nx,{on(8)},{on(14)}", 8),
        (7, 10, f"start_date,end_date\nx,{on(8)},{on(21)}", 10),
        (7, 37, f"start_week,weeks,start_date,end_date\nx,6,1,{on(36)},{on(42)}", 37),
        (7, 37, f"start_week,weeks,start_date,days\nx,6,1,{on(36)},7", 36),
        (10, 3, "start_week,start_day,days\nx,3,15,14", 15),
        (10, 3, f"start_date,end_date\nx,{on(36)},{on(43)}", 36),
        (10, 3, f"start_date,end_date,days\nx,{on(40)},{on(43)},4", 40),
    ],
)
def test_a_row_means_its_week_only_where_it_shows_rounding(tmp_path, length, own_day, plan, start):
    outages = [("x", "A", length, on(own_day), "", "")]
    assert starts_in(tmp_path, f"outage,{plan}\n", outages, days=43) == {"x": start}


def test_a_length_that_is_no_rounding_is_a_fault_or_in_a_replan_out_of_date(tmp_path):
    plan = f"outage,start_week,weeks,start_date,end_date\nx,2,1,{on(8)},{on(14)}\n"
    outages = [("x", "A", 16, on(10), "", "")]
    with pytest.raises(InputError, match="'x' lasts 16 days in the case, and its row disagrees"):
        starts_in(tmp_path, plan, outages)
    assert starts_in(tmp_path, plan, outages, is_plan=True) == {"x": 10}


def test_only_an_outage_with_dates_may_be_left_out_of_a_schedule(tmp_path):
    outages = ["x,A,10,,,", ("valve", "B", 3, on(17), "", "")]
    for rows in ("x,2\n", "x,2\nvalve,\n"):
        assert starts_in(tmp_path, f"outage,start_week\n{rows}", outages) == {"x": 8, "valve": 17}
    with pytest.raises(InputError, match="no row for 'x'"):
        starts_in(tmp_path, "outage,start_week\nvalve,3\n", outages)


def test_a_new_request_does_not_make_a_finished_outage_a_misspelling(tmp_path):
    outages = ["x,A,10,,,", ("valve", "B", 3, on(17), "", "")]
    plan = "outage,start_week\nx,2\n{},1\n"
    assert starts_in(tmp_path, plan.format("rotor"), outages, is_plan=True)["valve"] == 17
    with pytest.raises(InputError, match="Did you mean 'valve'"):
        starts_in(tmp_path, plan.format("valv"), outages, is_plan=True)


def test_a_given_schedule_is_parsed_once(tmp_path):
    reading_of(tmp_path, None, ["x,A,10,,,"])
    (path := tmp_path / "plan.csv").write_text("outage,start_day\nx,9\n")
    reading = read_case(tmp_path, schedule=path)
    path.unlink()
    assert with_schedule(reading, path)[1] == {"x": 9}
