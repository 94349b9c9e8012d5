import math
from datetime import timedelta

import pytest

from tests.inputs.advice import follow, kinds, question, run
from tests.inputs.samples import assert_is, clean, hours, lines


def counted(header, rows_a_day, days=14, every=1):
    """The daily peak is 1,500 MW in the first week, and 100 less in each further one."""
    rows = (
        (
            n * every,
            round(1300 + 200 * math.cos(2 * math.pi * n / rows_a_day))
            - n // (7 * rows_a_day) * 100,
        )
        for n in range(days * rows_a_day)
    )
    return lines(f"{header},demand", rows)


@pytest.mark.parametrize("header", ["", "time", "t", "snapshot", "Time_Index", "period", "index"])
@pytest.mark.parametrize("rows_a_day", [8, 48])
def test_a_row_counter_is_no_clock(tmp_path, header, rows_a_day):
    load = follow(tmp_path, "--step-minutes", load=counted(header, rows_a_day)).case.load
    assert load.peak_mw == (1500, 1400)
    assert set(load.series.duration_hours) == {24 / rows_a_day}


def test_naming_the_counter_as_the_time_still_asks(tmp_path):
    reading = follow(
        tmp_path, "--step-minutes 180", typed="--column 'time=column 1'", load=counted("", 8)
    )
    assert reading.case.load.peak_mw == (1500, 1400)


@pytest.mark.parametrize(
    ("header", "rows_a_day", "every"), [("hour", 24, 1), ("t", 24, 1), ("time", 8, 3)]
)
def test_hours_need_no_flag(tmp_path, header, rows_a_day, every):
    assert run(tmp_path, load=counted(header, rows_a_day, every=every)).case.load.peak_mw == (
        1500,
        1400,
    )


def test_as_many_rows_as_a_year_has_hours_may_be_half_hours(tmp_path):
    rows = ((n, round(1300 + 200 * math.cos(math.pi * n / 24))) for n in range(8736))
    assert follow(tmp_path, "--step-minutes 30", load=lines("t,demand", rows)).case.weeks == 26


def test_a_step_for_a_file_with_times_is_pointed_out(tmp_path):
    reading = run(tmp_path, "--step-minutes 30", load=clean(hours()))
    assert [notice.level for notice in reading.notices if "step_minutes" in notice.text] == [
        "warning"
    ]


@pytest.mark.parametrize("marks", ["start", "end"])
def test_a_missing_leap_day_repeats_the_day_before(tmp_path, marks):
    load = hours("2028-02-20", 14)
    shift = timedelta(hours=marks == "end")
    text = clean((at + shift, mw) for at, mw in load if at.day != 29)
    reading = run(tmp_path, load=text)
    assert_is(
        reading, [(at, load[n - 24][1] if at.day == 29 else mw) for n, (at, mw) in enumerate(load)]
    )
    assert "leap-day" in kinds(reading)


def test_any_other_missing_day_is_refused(tmp_path):
    text = clean((at, mw) for at, mw in hours("2028-02-20", 14) if at.day != 28)
    assert "no values from 2028-02-28 00:00" in str(question(tmp_path, load=text))


def test_a_period_that_never_changes_is_a_label_and_no_counter(tmp_path):
    load = hours(days=7)
    rows = ((2035, f"level {n}", mw) for n, (_, mw) in enumerate(load))
    reading = follow(tmp_path, "--step-minutes", load=lines("Period,Level,load_mw", rows))
    assert reading.case.load.series.load_mw.tolist() == [mw for _, mw in load]
