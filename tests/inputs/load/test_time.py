from datetime import date, datetime, timedelta

import pytest

from tests.inputs.advice import follow, kinds, question
from tests.inputs.samples import (
    HOUR,
    account,
    assert_is,
    clean,
    hours,
    lines,
    read,
    refused,
)

LOAD = hours("2027-01-04")
STAMPS = {
    "month first": lambda at: f"{at.month}/{at.day}/{at:%y} {at.hour}:00",
    "day first": lambda at: f"{at.day}/{at.month}/{at:%y} {at.hour}:00",
    "dots": lambda at: f"{at:%d.%m.%Y %H.%M}",
    "month name": lambda at: f'"{at:%a, %d %b %Y %I:%M %p}"',
    "utc": lambda at: f"{at:%Y-%m-%dT%H:%M:%S}.000Z",
    "compact": lambda at: f"{at:%Y%m%d%H%M}",
    "unix": lambda at: int(at.timestamp()),
    "spreadsheet": lambda at: f"{at.timestamp() / 86400 + 25569:.6f}",
    "bare midnight": lambda at: f"{at:%Y-%m-%d %H:%M}".removesuffix(" 00:00"),
    "ends with no header to say so": lambda at: f"{at + HOUR:%Y-%m-%d %H:%M}",
}
SPLIT = {
    "Date,Time": lambda at: (at.date(), f"{at:%H:%M}"),
    "Date,Hour": lambda at: (at.date(), at.hour),
    "Date,HE": lambda at: (f"{at.date()} 00:00:00", f"HE{at.hour + 1}"),
    "Date,Hour Ending": lambda at: (at.date(), 100 * at.hour + 100),
    "Date,End": lambda at: (at.date(), f"{at + HOUR:%R}".replace("00:00", "1900-01-01")),
    "Day,Interval": lambda at: (at.date(), f"{at:%H:%M} - {at + HOUR:%H:%M}"),
    "Year,Month,Day,Hour,Minute": lambda at: (at.year, f"{at:%B}", at.day, at.hour, 0),
    "Year,DOY,Hour": lambda at: (at.year, f"{at:%j}", at.hour + 1),
    ",week,weekday,time": lambda at: (at.hour + 24 * at.day, f"{at:%W,%a}", at.isoformat()),
}


@pytest.mark.parametrize("form", STAMPS)
def test_times_in_one_column(tmp_path, form):
    text = lines("time,load_mw", ((STAMPS[form](at), mw) for at, mw in LOAD))
    assert_is(read(tmp_path, load=text), LOAD)


@pytest.mark.parametrize("header", SPLIT)
def test_times_in_several_columns(tmp_path, header):
    text = lines(f"{header},Load", ((*SPLIT[header](at), mw) for at, mw in LOAD))
    assert_is(read(tmp_path, load=text), LOAD)


@pytest.mark.parametrize(
    ("header", "when"),
    [
        ("hour", lambda n: (n + 1,)),
        ("time", lambda n: (n,)),
        ("day,hour", lambda n: (n // 24 + 1, n % 24 + 1)),
        ("month,day,hour", lambda n: (3, n // 24 + 1, n % 24 + 1)),
        ("week,hour", lambda n: (n // 168 + 1, n % 168 + 1)),
        ("week,day,hour", lambda n: (n // 168 + 1, n // 24 % 7 + 1, n % 24 + 1)),
    ],
)
def test_hours_without_a_calendar(tmp_path, header, when):
    text = lines(f"{header},load_mw", ((*when(n), mw) for n, (_, mw) in enumerate(LOAD)))
    case = read(tmp_path, load=text).case
    assert case.start_date is None
    assert case.fingerprint == read(tmp_path, load=clean(LOAD)).case.fingerprint


@pytest.mark.parametrize("options", [{}, {"columns": {"time": "Level"}}])
@pytest.mark.parametrize("form", ["%m-%d %T+01:00", "%d.%m. %R", "%b %d %R"])
def test_days_that_have_no_year(tmp_path, form, options):
    text = lines("Period,Level,load_mw", ((2030, f"{at:{form}}", mw) for at, mw in LOAD))
    case = read(tmp_path, options, load=text).case
    assert case.start_date is None
    assert case.load.series.load_mw.tolist() == [mw for _, mw in LOAD]


def test_a_bare_column_is_hourly_only_if_it_is_a_year_long(tmp_path):
    values = [str(mw) for _, mw in hours(days=365)]
    assert read(tmp_path, load="\n".join(values)).case.load.series.load_mw.size == 8760
    assert "No column gives the date" in refused(tmp_path, load=lines("load", values[:500]))


@pytest.mark.parametrize("form", ["month first", "day first"])
def test_twelve_days_that_fit_both_orders_are_settled_by_following_each_other(tmp_path, form):
    load = hours("2027-08-01", 12)
    text = lines("time,load_mw", ((STAMPS[form](at), mw) for at, mw in load))
    assert_is(read(tmp_path, load=text), load)


def test_a_date_that_nothing_settles_asks(tmp_path):
    files = {"load": lines("time,load", ((f"03/04/2027 {hour}:00", 900) for hour in range(24)))}
    files["units"] = "unit,capacity_mw\nA,1200\n"
    assert follow(tmp_path, "--date-order dmy", **files).case.start_date == date(2027, 4, 3)
    assert follow(tmp_path, "--date-order mdy", **files).case.start_date == date(2027, 3, 4)


@pytest.mark.parametrize(
    ("days", "weeks", "last_days"), [(365, 52, 8), (366, 52, 9), (17, 2, 10), (18, 3, 4)]
)
def test_a_remainder_under_four_days_joins_the_last_week(tmp_path, days, weeks, last_days):
    case = read(tmp_path, load=clean(hours("2028-01-01", days))).case
    lengths = [week.stop - week.start for week in case.load.series.week_slices()]
    assert lengths == [168] * (weeks - 1) + [24 * last_days]


@pytest.mark.parametrize("minutes", [15, 30, 180])
@pytest.mark.parametrize("unit", ["MW", "MWh"])
def test_steps_are_weighted_by_duration(tmp_path, minutes, unit):
    steps = range(0, 14 * 1440, minutes)
    value = 1000 * minutes / 60 if unit == "MWh" else 1000
    rows = ((datetime(2027, 1, 1) + timedelta(minutes=at), value) for at in steps)
    series = read(tmp_path, load=lines(f"time,Load [{unit}]", rows)).case.load.series
    assert set(series.load_mw) == {1000}
    assert series.duration_hours.tolist() == [minutes / 60] * len(steps)


@pytest.mark.parametrize("absent", [None, "", "N/A", "-"])
def test_a_few_missing_hours_are_filled_with_a_notice(tmp_path, absent):
    load = [(at, absent if 50 <= n < 53 else mw) for n, (at, mw) in enumerate(LOAD)]
    reading = read(tmp_path, load=clean(hour for hour in load if hour[1] is not None))
    before, after = LOAD[49][1], LOAD[53][1]
    load[50:53] = [(LOAD[49 + n][0], before + (after - before) * n / 4) for n in (1, 2, 3)]
    assert_is(reading, load)
    assert "filled 3 missing hours by interpolation, the first at 2027-01-06 02:00" in account(
        reading
    )


@pytest.mark.parametrize(("first", "end"), [(48, 120), (0, 24), (480, 504)])
def test_a_long_gap_is_refused_with_its_dates(tmp_path, first, end):
    load = [(at, "" if first <= n < end else mw) for n, (at, mw) in enumerate(LOAD)]
    ends = (LOAD[0][0] + n * HOUR for n in (first, end))
    assert "from {:%F %R} to {:%F %R}".format(*ends) in refused(tmp_path, load=clean(load))


def test_a_gap_in_one_zone_does_not_pass_for_low_load(tmp_path):
    rows = ((at.isoformat(), 500, "" if n == 9 else 700) for n, (at, _) in enumerate(LOAD))
    series = read(tmp_path, load=lines("time,north,south", rows)).case.load.series
    assert set(series.load_mw) == {1200}


def test_too_many_short_gaps_are_refused(tmp_path):
    load = [hour for n, hour in enumerate(LOAD) if n % 8 != 3]
    assert "63 missing hours" in refused(tmp_path, load=clean(load))


def test_a_repeated_time_is_dropped_if_equal_and_refused_if_not(tmp_path):
    assert_is(read(tmp_path, load=clean(LOAD[:200] + LOAD[170:])), LOAD)
    message = refused(tmp_path, load=clean([*LOAD, (LOAD[5][0], 999)]))
    assert "row 506: 2027-01-04 05:00 (row 7) comes again" in message


def test_southern_clock_changes(tmp_path):
    for first in ("2027-03-29", "2027-09-27"):
        load = hours(first, 14, "Australia/Sydney")
        assert_is(read(tmp_path, load=clean(load)), load)


def test_each_bad_time_is_named_with_its_row(tmp_path):
    text = clean(LOAD).replace("2027-01-04 00:00", "soon").replace("2027-01-05 03:00", "")
    message = refused(tmp_path, load=text)
    assert "row 2: 'soon' under 'time' is not a date" in message
    assert "row 29: 'time' is empty" in message


def test_a_start_date_trims_the_load_or_moves_it(tmp_path):
    assert_is(read(tmp_path, {"start_date": "2027-01-11"}, load=clean(LOAD)), LOAD[168:])
    moved = read(tmp_path, {"start_date": "2028-01-03"}, load=clean(LOAD))
    assert (moved.case.start_date, moved.case.weeks) == (date(2028, 1, 3), 3)


def test_a_few_weeks_of_load_do_not_stand_for_another_season(tmp_path):
    typed = "--start-date 2028-07-03"
    assert kinds(question(tmp_path, typed, load=clean(LOAD))) == {"other-season"}
    moved = follow(tmp_path, "--start-date", typed=typed, load=clean(LOAD))
    assert moved.case.start_date == date(2028, 1, 4)


MONDAYS = [date(2027, 1, 4) + timedelta(weeks=n) for n in range(6)]


@pytest.mark.parametrize(
    ("header", "row", "is_dated"),
    [
        ("Week No,Peak Load (GW)", lambda n: (n + 1, (1500 + n) / 1000), False),
        ("Week,Average MW,Peak MW", lambda n: (f"W{n + 1}", 900, 1500 + n), False),
        (
            "week,peak day,peak_mw",
            lambda n: (n + 1, MONDAYS[n] + timedelta(n % 3), 1500 + n),
            False,
        ),
        ("week,peak_mw", lambda n: (f"2027-W{n + 1:02}", 1500 + n), True),
        ("week,peak_mw", lambda n: (MONDAYS[n], 1500 + n), True),
        ("Week ending,Peak", lambda n: (MONDAYS[n] + timedelta(6), 1500 + n), True),
        ("week,start_date,peak_mw", lambda n: (n + 1, MONDAYS[n], 1500 + n), True),
    ],
)
def test_weekly_peaks(tmp_path, header, row, is_dated):
    case = read(tmp_path, load=lines(header, map(row, reversed(range(6))))).case
    assert case.load.peak_mw == tuple(range(1500, 1506))
    assert case.start_date == (MONDAYS[0] if is_dated else None)
    assert case.objective == "peak-risk"


def test_daily_peaks_give_weekly_ones(tmp_path):
    rows = ((MONDAYS[0] + timedelta(n), 1000 + n) for n in range(15))
    load = read(tmp_path, {"step": "week"}, load=lines("date,peak", rows)).case.load
    assert (load.peak_mw, load.is_hourly) == ((1006, 1014), False)


def test_monthly_load_is_refused(tmp_path):
    rows = ((date(2027, month, 1), 1000) for month in range(1, 13))
    assert "for each hour, day or week" in refused(tmp_path, load=lines("date,peak", rows))


def test_faults_of_weekly_rows_come_together(tmp_path):
    message = refused(tmp_path, load="week,peak_mw\n1,900\n2,\n2,950\n6,900\n")
    assert "row 3: Week 2 has an empty cell" in message
    assert "row 4: Week 2 is also in row 3" in message
    assert "no row for weeks 3-5" in message
