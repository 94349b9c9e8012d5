from datetime import timedelta, timezone

import numpy as np
import pandas as pd
import pytest

from gms import read_case_files
from tests.inputs.advice import follow, kinds, offers, question, run
from tests.inputs.samples import (
    FLEET,
    WEEKLY,
    assert_is,
    clean,
    hours,
    lines,
    read,
    refused,
    write,
    zones,
)

LOAD = hours(days=14)


def table(header, cells, load=LOAD):
    return lines(f"time,{header}", ((f"{at:%F %R}", *cells(mw)) for at, mw in load))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("North,South,East", zones),
        ("North load,South load,East load", zones),
        ("a,b,c,Anything", lambda mw: (*zones(mw), mw)),
        ("Grid,a,b,c", lambda mw: (mw, *zones(mw))),
        ("a,b,c,Grid,Temp (C)", lambda mw: (*zones(mw), mw, mw % 30)),
        ("a,b,ab,c,abc", lambda mw: (*zones(mw)[:2], sum(zones(mw)[:2]), zones(mw)[2], mw)),
        ("a,b,SYS", lambda mw: (round(0.6 * mw), round(0.4 * mw), mw)),
        ("z1,z2,z3", lambda mw: (0.5 * mw, 0.3 * mw, 0.2 * mw)),
        ("East,West", lambda mw: (mw / 2, mw / 2)),
        ("Forecast,Actual", lambda mw: (mw + 50, mw)),
        ("forecast_mw,load_mw", lambda mw: (mw + 50, mw)),
        ("Load forecast,Wind", lambda mw: (mw, 90)),
        ("Load (GW),Price ($/MWh),Note", lambda mw: (mw / 1000, 41.2, "ok")),
        ("Demand [kW],Humidity (%)", lambda mw: (mw * 1000, 20)),
        ("MW,Average MW,Wind,DST flag", lambda mw: (mw, 900, 20, "N")),
        ("Load,North,South,East", lambda mw: (mw, *zones(mw))),
        ("Verbrauch", lambda mw: (f"{mw} MW",)),
    ],
)
def test_the_load_among_other_columns(tmp_path, header, cells):
    assert_is(read(tmp_path, load=table(header, cells)), LOAD)


@pytest.mark.parametrize(
    "header",
    ["Low,High", "2026,2027", "Gross load,Net load", "Load,Demand", "Scenario 1,Scenario 2"],
)
def test_versions_of_one_load_are_never_added(tmp_path, header):
    text = table(header, lambda mw: (mw - 60, mw))
    assert kinds(question(tmp_path, load=text)) == {"which-load"}
    assert_is(read(tmp_path, load=text, case=f'load_column = "{header.split(",")[1]}"'), LOAD)


@pytest.mark.parametrize("header", ["North (MW),Spot", "Bay,Wind River", "Load forecast,Humidex"])
def test_a_column_of_unknown_meaning_is_neither_added_nor_dropped(tmp_path, header):
    assert "which-load" in kinds(question(tmp_path, load=table(header, lambda mw: (mw, mw % 300))))


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        *(("Other", 20), ("holiday_factor", 1.1), ("Exports (MW)", 300), ("Margin", "12%")),
        *(("projected_ev_load", 40), ("include", "yes"), ("valid", "2027-03-01")),
    ],
)
def test_a_column_that_could_change_a_plain_load_asks(tmp_path, header, cell):
    text = table(f"load_mw,{header}", lambda mw: (mw, cell))
    assert_is(follow(tmp_path, "--ignore-column", load=text), LOAD)


def test_a_large_load_is_not_taken_for_spreadsheet_dates(tmp_path):
    text = table("Load in hour", lambda mw: (30 * mw,))
    assert_is(read(tmp_path, units="unit,MW\nA,60000", load=text), [(t, 30 * n) for t, n in LOAD])


def test_rows_for_scenarios_or_unnamed_hours_are_not_taken_for_zones(tmp_path):
    rows = ((at.isoformat(), n, mw + n) for at, mw in LOAD for n in (1, 2))
    assert "which-load" in kinds(question(tmp_path, load=lines("time,Scenario,MW", rows)))
    text = lines("Date,Uur,MW", ((at.date(), at.hour + 1, mw) for at, mw in LOAD))
    assert_is(follow(tmp_path, "--column time=Uur", load=text), LOAD)


def test_every_row_under_a_header_of_zones_counts(tmp_path):
    names = ("ID", "DF", "Wind River")
    rows = [
        (at.isoformat(), *pair) for at, mw in LOAD for pair in zip(names, zones(mw), strict=True)
    ]
    load = lines("time,state,MW", rows)
    assert_is(read(tmp_path, load=load), LOAD)
    assert "'Wnid River' has values for 1 of" in refused(
        tmp_path, load=load.replace("Wind", "Wnid", 1)
    )


def test_a_zone_that_soon_ends_is_no_setting(tmp_path):
    rows = ((at.isoformat(), mw, 50 if n < 9 else "") for n, (at, mw) in enumerate(LOAD))
    assert kinds(question(tmp_path, load=lines("time,North,South", rows))) == {"gap"}


def test_a_subtotal_beside_another_zone_asks(tmp_path):
    text = table("a,b,ab,c", lambda mw: (*zones(mw)[:2], sum(zones(mw)[:2]), zones(mw)[2]))
    assert "which of 'ab', 'c'" in refused(tmp_path, load=text)


def test_a_misspelt_load_column_suggests_the_nearest(tmp_path):
    message = refused(tmp_path, {"load_column": "Nrth"}, load=table("North,South,East", zones))
    assert "Did you mean 'North'?" in message


def test_load_that_is_a_thousandth_of_the_fleet_asks_for_its_unit(tmp_path):
    text = table("load", lambda mw: (mw / 1000,))
    assert_is(follow(tmp_path, "--load-unit GW", load=text), LOAD)


@pytest.mark.parametrize("code", [0, -999, 9999, 99_999])
def test_a_meters_code_is_no_load(tmp_path, code):
    load = [(at, code if n == 30 else mw) for n, (at, mw) in enumerate(LOAD)]
    assert_is(follow(tmp_path, "--odd-loads keep", load=clean(load)), load)
    filled = follow(tmp_path, "--odd-loads fill", load=clean(load))
    load[30] = LOAD[30][0], (LOAD[29][1] + LOAD[31][1]) / 2
    assert_is(filled, load)


@pytest.mark.parametrize(("code", "count"), [(0, 48), (9999, 100)])
def test_a_long_run_of_codes_asks_too(tmp_path, code, count):
    load = [(at, code if 30 <= n < 30 + count else mw) for n, (at, mw) in enumerate(LOAD)]
    filled = follow(tmp_path, "--odd-loads fill", load=clean(load)).case.load.series.load_mw
    assert filled[30 : 30 + count] == pytest.approx(
        np.linspace(LOAD[29][1], LOAD[30 + count][1], count + 2)[1:-1]
    )


@pytest.mark.parametrize("as_rows", [False, True])
def test_a_sum_of_zones_does_not_hide_a_code(tmp_path, as_rows):
    hourly = [(at.isoformat(), -999 if n == 9 else 200, 1500) for n, (at, _) in enumerate(LOAD)]
    rows = [(at, *pair) for at, *each in hourly for pair in zip("AB", each, strict=True)]
    load = lines("time,zone,MW", rows) if as_rows else lines("time,North,South", hourly)
    assert set(follow(tmp_path, "--odd-loads fill", load=load).case.load.series.load_mw) == {1700}


def test_a_code_does_not_make_megawatts_of_capacity_factors(tmp_path):
    wind = lines("time,wind", ((f"{at:%F %R}", -999 if at.hour == 9 else 0.5) for at, _ in LOAD))
    files = {"load": clean(LOAD), "wind": wind, "case": 'subtract = "wind.csv"'}
    assert kinds(question(tmp_path, **files)) == {"odd-loads", "profile-mw"}
    reading = run(tmp_path, "--odd-loads fill --profile-mw wind=200", **files)
    assert_is(reading, [(at, mw - 100) for at, mw in LOAD])


def test_the_highest_of_a_days_figures_is_its_peak(tmp_path):
    rows = ((f"2027-01-{day:02}", 400, 600, 800) for day in range(1, 15))
    load = lines("date,min_mw,mean_mw,max_mw", rows)
    assert set(run(tmp_path, load=load).case.load.peak_mw) == {800}


def test_the_index_of_a_parquet_file_needs_no_name(tmp_path):
    write(tmp_path, units=FLEET)
    weeks = pd.period_range("2027-01-04", periods=8, freq="W")
    pd.DataFrame({"load_gw": 1.5}, weeks).to_parquet(tmp_path / "load.parquet")
    case = read_case_files(tmp_path / "units.csv", tmp_path / "load.parquet").case
    assert (str(case.start_date), case.load.peak_mw) == ("2027-01-04", (1500,) * 8)


def test_a_code_among_a_few_weeks_asks_but_one_high_peak_does_not(tmp_path):
    load = "week,peak_mw\n1,400\n2,{}\n3,500\n"
    assert run(tmp_path, load=load.format(1900)).case.load.peak_mw == (400, 1900, 500)
    filled = follow(tmp_path, "--odd-loads fill", load=load.format(99_999))
    assert filled.case.load.peak_mw == (400, 450, 500)


@pytest.mark.parametrize(
    "head", ["date,average_load_mw", "date,Mean demand", "Daily average load\ndate,MW"]
)
def test_a_days_mean_is_not_its_peak(tmp_path, head):
    load = lines(head, ((f"2027-01-{day:02}", 800) for day in range(1, 15)))
    asked = question(tmp_path, load=load)
    assert kinds(asked) == {"not-peaks"}
    by_ratio, as_they_are = offers(asked)
    assert set(run(tmp_path, by_ratio.replace(" F", " 1.25"), load=load).case.load.peak_mw) == {
        1000
    }
    assert set(run(tmp_path, as_they_are, load=load).case.load.peak_mw) == {800}


def test_an_hours_mean_is_its_load(tmp_path):
    assert_is(read(tmp_path, load=table("average_load_mw", lambda mw: (mw,))), LOAD)


@pytest.mark.parametrize("header", ["North,South,East", "Forecast,Price,Actual"])
def test_an_empty_column_of_load_asks(tmp_path, header):
    load = table(header, lambda mw: (mw, 0, ""))
    assert_is(follow(tmp_path, "--ignore-column", load=load), LOAD)


@pytest.mark.parametrize(
    ("header", "cell"), [("sigma_mw", 50), ("Sigma (%)", 5), ("Std (GW)", 0.05)]
)
def test_sigma(tmp_path, header, cell):
    load = read(tmp_path, load=f"week,peak_mw,{header}\n1,1000,{cell}\n2,1000,{cell}\n").case.load
    assert (load.peak_mw, load.sigma_mw) == ((1000, 1000), (50, 50))


@pytest.mark.parametrize("header", ["sgima_mw", "sigma_mv", "sigm_mw"])
def test_a_misspelt_sigma_is_neither_ignored_nor_added(tmp_path, header):
    load = f"week,peak_mw,{header}\n1,1000,50\n2,1000,50\n"
    assert follow(tmp_path, "--column sigma_mw", load=load).case.load.sigma_mw == (50, 50)


def subtracting(tmp_path, *names):
    return {"subtract": tuple(tmp_path / f"{name}.csv" for name in names)}


def test_profiled_units_leave_the_fleet_and_count_once(tmp_path):
    reading = read(
        tmp_path,
        subtracting(tmp_path, "wind"),
        units=f"{FLEET}Hill,900,2,0\nDale,900,1,0\n",
        load=clean(LOAD),
        wind=table("hill (MW),Dale,Total", lambda mw: (800, mw % 700, 800 + mw % 700)),
    )
    assert [unit.name for unit in reading.case.units] == ["A", "B"]
    assert len(reading.case.outages) == 2
    assert_is(reading, [(at, mw - 800 - mw % 700) for at, mw in LOAD])
    assert reading.case.load.series.load_mw.min() < 0


@pytest.mark.parametrize("minutes", [15, 180])
def test_a_longer_profile_with_other_steps_is_matched_by_time(tmp_path, minutes):
    start = LOAD[0][0] - timedelta(days=2)
    times = (start + timedelta(minutes=n) for n in range(0, 20 * 1440, minutes))
    wind = clean((at, at.day * 10 + at.minute) for at in times).replace("load_mw", "wind")
    reading = read(tmp_path, load=clean(LOAD), wind=wind, case='subtract = "wind.csv"')
    assert_is(reading, [(at, mw - at.day * 10 - 22.5 * (minutes == 15)) for at, mw in LOAD])


def test_a_profile_in_utc_meets_load_in_local_time(tmp_path):
    load = hours("2027-11-01", 14, "America/Chicago")
    wind = [(at, n % 97) for n, (at, _) in enumerate(hours("2027-10-31", 17))]
    files = {
        name: lines(f"time,{name}", ((at.isoformat(), mw) for at, mw in rows))
        for name, rows in (("load", load), ("wind", wind))
    }
    output = {at.timestamp(): mw for at, mw in wind}
    reading = read(tmp_path, subtracting(tmp_path, "wind"), **files)
    assert_is(reading, [(at, mw - output[at.timestamp()]) for at, mw in load])


@pytest.mark.parametrize(
    ("names", "wind", "expected"),
    [
        (
            ["wind"],
            table("wind", lambda _: (5,), LOAD[:200]),
            "covers 2027-01-01 00:00 to 2027-01-09",
        ),
        (["wind"], WEEKLY.replace("peak_mw", "wind"), "is weekly, but the load is hourly"),
        (["wind", "wind"], table("wind", lambda _: (5,)), "given twice"),
        (["wind"], table("B (MW)", lambda mw: (mw / 2000,)), "shares of a capacity"),
    ],
    ids=["short", "weekly", "twice", "per unit"],
)
def test_a_profile_that_does_not_suit_is_refused(tmp_path, names, wind, expected):
    assert expected in refused(tmp_path, subtracting(tmp_path, *names), load=clean(LOAD), wind=wind)


def test_a_profile_in_utc_beside_times_with_no_zone_asks(tmp_path):
    wind = lines("time,wind", ((f"{at:%FT%R}Z", 50) for at, _ in LOAD))
    files = {"wind": wind, "case": 'subtract = "wind.csv"'}
    assert kinds(question(tmp_path, load=clean(LOAD), **files)) == {"time-zone"}
    reading = read(tmp_path, load=clean(LOAD).replace("time", "time (UTC)"), **files)
    assert_is(reading, [(at, mw - 50) for at, mw in LOAD])


@pytest.mark.parametrize("first", ["2027-03-22", "2027-10-25"])
@pytest.mark.parametrize("steady", ["load", "wind"])
def test_summer_time_in_only_one_of_the_two_asks(tmp_path, first, steady):
    """Both count the same real hours, so the right net load is level."""
    local = hours(first, 14, "Europe/Berlin")
    standard = [(at.astimezone(timezone(timedelta(hours=1))), mw) for at, mw in local]
    files = {
        name: lines(f"time,{name}_mw", ((f"{at:%F %R}", mw + more) for at, mw in rows))
        for name, more in (("load", 0), ("wind", -700))
        for rows in [standard if name == steady else local]
    }
    reading = follow(tmp_path, "--steady-clock standard", case='subtract = "wind.csv"', **files)
    assert set(reading.case.load.series.load_mw) == {700}


def test_a_steady_clock_may_be_local_too(tmp_path):
    load = hours("2027-03-22", 14, "Europe/Berlin")
    wind = lines("time,wind", ((f"{at:%F %R}", at.hour) for at, _ in hours("2027-03-22", 14)))
    files = {"load": clean(load), "wind": wind, "case": 'subtract = "wind.csv"'}
    reading = follow(tmp_path, "--steady-clock local", **files)
    assert_is(reading, [(at, mw - at.hour) for at, mw in load])


def test_time_marks_does_not_move_a_file_whose_header_settles_them(tmp_path):
    load = clean((at + timedelta(hours=1), mw) for at, mw in LOAD)
    wind = lines("Hour Beginning,wind", ((f"{at:%F %R}", at.hour) for at, _ in LOAD))
    reading = run(tmp_path, "--time-marks end", load=load, wind=wind, case='subtract = "wind.csv"')
    assert_is(reading, [(at, mw - at.hour) for at, mw in LOAD])


@pytest.mark.parametrize(("output", "kind"), [(90_000, "profile-unit"), (-90, "profile-sign")])
def test_output_in_kilowatts_or_with_a_minus_asks(tmp_path, output, kind):
    files = {"load": clean(LOAD), "wind": table("wind", lambda _: (output,))}
    assert kinds(question(tmp_path, case='subtract = "wind.csv"', **files)) == {kind}


def test_a_profile_with_no_dates_loses_the_days_that_the_load_does(tmp_path):
    wind = lines("hour,wind", ((n + 1, n) for n in range(len(LOAD))))
    options = {"start_date": "2027-01-04", **subtracting(tmp_path, "wind")}
    net = [(at, mw - n) for n, (at, mw) in enumerate(LOAD)]
    assert_is(read(tmp_path, options, load=clean(LOAD), wind=wind), net[72:])


def test_a_year_of_output_with_no_dates_does_not_pass_for_july(tmp_path):
    files = {
        "load": "date,peak_mw\n2027-07-05,900\n2027-07-12,950\n",
        "wind": lines("week,wind", ((week, 10 + week) for week in range(1, 53))),
    }
    asked = question(tmp_path, case='subtract = "wind.csv"', **files)
    assert kinds(asked) == {"profile-cover"}


def test_a_copy_of_a_profile_asks(tmp_path):
    wind = table("wind", lambda _: (5,))
    files = {"load": clean(LOAD), "wind": wind, "copy": wind}
    asked = question(tmp_path, case='subtract = ["wind.csv", "copy.csv"]', **files)
    assert kinds(asked) == {"profile-twice"}
