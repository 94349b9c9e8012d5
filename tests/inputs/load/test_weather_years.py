"""Several versions of one year, in each layout, with their profiles. All figures are invented."""

import os
from datetime import date, datetime, timedelta

import pandas as pd
import pytest

import gms
from gms.errors import InputError
from gms.inputs.case_folder import find_folder
from gms.inputs.cases import read_case_files
from gms.inputs.options import ReadOptions
from gms.study.plan import read_entry
from gms.study.study_file import read_study
from tests.inputs.advice import kinds, offers, options_of, question, run
from tests.inputs.samples import hours, lines, write

FLAG = "--weather-years"
LOAD = hours(days=7)


def read(folder, typed="", **files):
    """Files whose names begin with `load` are the load, and the others are profiles."""
    write(folder, **files)
    paths = {name: folder / f"{name}.csv" for name in files}
    loads = [path for name, path in paths.items() if name.startswith("load")]
    profiles = "".join(f" --subtract {path}" for path in paths.values() if path not in loads)
    return read_case_files(folder / "units.csv", loads, options_of(f"{FLAG} {typed}{profiles}"))


def asked(folder, typed="", **files):
    with pytest.raises(InputError) as caught:
        read(folder, typed, **files)
    return caught.value


def refused(folder, typed="", **files):
    return str(asked(folder, typed, **files))


def steps(reading):
    return {name: y.series.load_mw.tolist() for name, y in reading.case.load.weather_years.items()}


def peaks(reading):
    return {name: year.peak_mw for name, year in reading.case.load.weather_years.items()}


def by_day(folder, typed="", **files):
    reading = read(folder, f"{typed} --step day", **files)
    return reading, {name: list(peaks_mw) for name, peaks_mw in peaks(reading).items()}


def more(added_mw):
    return [mw + added_mw for _, mw in LOAD]


def wide(header, cells):
    return lines(f"time,{header}", ((f"{at:%F %R}", *cells(mw)) for at, mw in LOAD))


def dates(first, last):
    first, last = date.fromisoformat(first), date.fromisoformat(last)
    return [first + timedelta(n) for n in range((last - first).days + 1)]


def mark(day):
    """A load that shows its date: 1,207.019 is 7 February 2019."""
    return round(1000 + 100 * day.month + day.day + day.year % 100 / 10_000, 4)


def marks(first, last, leap_day=True):
    return [mark(day) for day in dates(first, last) if leap_day or f"{day:%m%d}" != "0229"]


def daily(*spans, header="load_mw", value=mark):
    return lines(f"date,{header}", ((day, value(day)) for span in spans for day in dates(*span)))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("WS01,WS02", "WS01,WS02"),
        ("2018,2019", "2018,2019"),
        ("load_2018,load_2019", "2018,2019"),
        ("2018 (MW),2019 (MW)", "2018,2019"),
        ("Demand 2030 CY1995,Demand 2030 CY2008", "CY1995,CY2008"),
        ("2018/19,2019/20", "2018/19,2019/20"),
        ("Scenario A,Scenario B", "Scenario A,Scenario B"),
        ("low,high", "low,high"),
        ("1,2", "1,2"),
        ("ERA5,MERRA", "ERA5,MERRA"),
    ],
)
def test_a_column_for_each_year_is_offered_and_then_read(tmp_path, header, names):
    load = wide(header, lambda mw: (mw, mw + 20))
    assert FLAG in offers(question(tmp_path, load=load))
    reading = run(tmp_path, FLAG, load=load)
    assert steps(reading) == dict(zip(names.split(","), (more(0), more(20)), strict=True))
    assert reading.case.start_date == date(2027, 1, 1)
    assert reading.case.objective == "eens"


def test_zones_and_sigma_go_with_their_year(tmp_path):
    header = "North 2018,North 2019,South 2018,South 2019,sigma_mw_2018,sigma_mw_2019,Mean"
    load = wide(header, lambda mw: (mw - 300, mw - 290, 300 + mw % 2, 305, 7, 9, mw))
    reading = read(tmp_path, load=load)
    assert steps(reading) == {"2018": [mw + mw % 2 for _, mw in LOAD], "2019": more(15)}
    assert [year.sigma_mw for year in reading.case.load.years] == [(7,), (9,)]
    assert list(reading.unused_columns.values()) == [("Mean",)]
    north = read(tmp_path, "--load-column North", load=load)
    assert steps(north) == {"2018": more(-300), "2019": more(-290)}


def test_load_column_chooses_among_the_years(tmp_path):
    load = wide("WS01,WS02,WS03", lambda mw: (mw, mw + 1, mw + 2))
    reading = read(tmp_path, "--load-column WS01 --load-column WS03 --load-scale 0.5", load=load)
    assert steps(reading) == {"WS01": [m / 2 for m in more(0)], "WS03": [m / 2 for m in more(2)]}


@pytest.mark.parametrize(
    "header", ["North,South", "Zone 1,Zone 2", "Bus 2001,Bus 2002", "High Plains,Low Country"]
)
def test_zones_are_no_years(tmp_path, header):
    error = asked(tmp_path, load=wide(header, lambda mw: (mw - 300, 300 + mw % 9)))
    assert kinds(error) in ({"one-year"}, {"which-load"})


def test_a_year_that_lacks_a_zone_is_a_fault(tmp_path):
    load = wide("North 2018,South 2018,North 2019", lambda mw: (mw, mw // 3, mw))
    assert "'2019' has 'North', but '2018' has 'North', 'South'" in refused(tmp_path, load=load)


def test_a_bad_cell_names_its_row_and_header(tmp_path):
    load = wide("WS01,WS02", lambda mw: (mw, mw)).replace(f"{LOAD[0][1]}\n", "x\n", 1)
    assert "row 2: 'x' under 'WS02'" in refused(tmp_path, load=load)


@pytest.mark.parametrize("label", ["weather_year", "Climate Year", "scenario", "year", "Case"])
def test_a_column_that_names_the_year(tmp_path, label):
    rows = ((2010 + n, f"{at:%F %R}", mw + n) for n in (2, 8) for at, mw in LOAD)
    load = lines(f"{label},time,load_mw", rows)
    assert FLAG in offers(question(tmp_path, load=load))
    assert steps(read(tmp_path, load=load)) == {"2012": more(2), "2018": more(8)}


def test_a_year_label_beside_a_zone_label(tmp_path):
    rows = (
        (f"{at:%F %R}", zone, f"WS{n}", part)
        for at, mw in LOAD
        for n in (1, 2)
        for zone, part in (("North", mw - 300), ("South", 300 + n))
    )
    reading = read(tmp_path, load=lines("time,zone,weather_year,mw", rows))
    assert steps(reading) == {"WS1": more(1), "WS2": more(2)}


def test_two_kinds_of_year_ask_for_the_rows_of_one(tmp_path):
    rows = (
        (s, y, w, 900 + y % 10 + len(s))
        for s in ("NT", "DE+")
        for y in (1995, 2008)
        for w in (1, 2)
    )
    load = lines("scenario,climate_year,week,peak_mw", rows)
    assert offers(asked(tmp_path, load=load)) == ["--where scenario=NT"]
    found = peaks(read(tmp_path, "--where scenario=NT", load=load))
    assert found == {"1995": (907, 907), "2008": (910, 910)}


def test_years_that_are_not_consecutive(tmp_path):
    rows = ((y, 1, at.day, at.hour + 1, mw + y % 10) for y in (2012, 2015) for at, mw in LOAD)
    reading = read(tmp_path, load=lines("Year,Month,Day,Period,load_mw", rows))
    assert steps(reading) == {"2012": more(2), "2015": more(5)}
    assert reading.case.start_date == date(2012, 1, 1)


def test_weeks_by_year_lose_week_53(tmp_path):
    counts = {2015: 53, 2018: 52, 2019: 10}
    rows = ((y, w, y - 1000 + w) for y, weeks in counts.items() for w in range(1, weeks + 1))
    load = lines("year,week,peak_mw", rows)
    assert kinds(asked(tmp_path, load=load)) == {"unequal-years"}
    reading = read(tmp_path, "--skip year=2019", load=load)
    assert peaks(reading) == {"2015": tuple(range(1016, 1068)), "2018": tuple(range(1019, 1071))}
    assert "week-53" in kinds(reading)


def test_unequal_years_are_named(tmp_path):
    rows = ((y, w, 900) for y, n in ((1, 4), (2, 3), (3, 4)) for w in range(1, n + 1))
    message = refused(tmp_path, load=lines("weather_year,week,peak_mw", rows))
    assert "3 weeks in '2'; 4 weeks in '1', '3'" in message


def test_a_series_is_cut_at_its_anniversaries(tmp_path):
    load = daily(("2019-01-01", "2021-03-31"))
    assert "past-years" in kinds(run(tmp_path, load=load))
    reading, years = by_day(tmp_path, load=load)
    assert years == {
        "2019": marks("2019-01-01", "2019-12-31"),
        "2020": marks("2020-01-01", "2020-12-31", leap_day=False),
    }
    assert reading.case.start_date == date(2019, 1, 1)
    assert "part-year" in kinds(reading)


@pytest.mark.parametrize(
    ("last", "cold_mw"), [("2021-10-31", 900), ("2021-02-28", 1000), ("2021-01-05", 1200)]
)
def test_a_last_part_year_that_could_matter_asks(tmp_path, last, cold_mw):
    load_mw = {2019: 900, 2020: 1100, 2021: cold_mw}
    load = daily(("2019-01-01", last), value=lambda day: load_mw[day.year])
    assert kinds(asked(tmp_path, load=load)) == {"part-year"}


def test_years_are_not_offered_for_versions_of_a_long_series(tmp_path):
    load = daily(("2019-01-01", "2020-12-31"), header="raw,cleaned", value=lambda _: "900,910")
    assert FLAG not in offers(question(tmp_path, load=load))


def test_a_leap_year_is_planned_with_28_february_twice(tmp_path):
    _, years = by_day(tmp_path, "--start-date 2028-01-01", load=daily(("2019-01-01", "2020-12-31")))
    assert years == {
        "2019": marks("2019-01-01", "2019-02-28") + marks("2019-02-28", "2019-12-31"),
        "2020": marks("2020-01-01", "2020-12-31"),
    }


def test_a_peak_on_29_february_is_not_left_out(tmp_path):
    load = daily(
        ("2019-01-01", "2020-12-31"),
        value=lambda day: 900 + 90 * (day.day == 29) * (day.month == 2),
    )
    _, years = by_day(tmp_path, "--start-date 2027-01-01", load=load)
    assert years["2020"] == [900] * 58 + [990] + [900] * 306


def test_a_start_in_another_season_loses_no_year(tmp_path):
    load = daily(("2018-01-01", "2020-12-31"))
    reading, years = by_day(tmp_path, "--start-date 2026-07-01", load=load)
    assert years == {
        str(y): marks(f"{y}-07-01", f"{y}-12-31") + marks(f"{y}-01-01", f"{y}-06-30", False)
        for y in (2018, 2019, 2020)
    }
    assert reading.case.start_date == date(2026, 7, 1)


def test_separate_years_keep_their_seasons(tmp_path):
    load = daily(("2015-01-01", "2015-12-31"), ("2018-01-01", "2018-12-31"))
    _, years = by_day(tmp_path, "--start-date 2026-07-01", load=load)
    assert years["2018"] == marks("2018-07-01", "2018-12-31") + marks("2018-01-01", "2018-06-30")


@pytest.mark.parametrize("start", ["2028-02-29", "2027-03-01"])
def test_a_plan_that_begins_or_ends_on_29_february(tmp_path, start):
    _, years = by_day(tmp_path, f"--start-date {start}", load=daily(("2017-01-01", "2021-12-31")))
    assert [len(days) for days in years.values()] == [366] * 5
    march = 1 if start == "2028-02-29" else 0
    assert {int(days[march]) for days in years.values()} == {1301}


def test_leap_years_that_lack_their_last_day(tmp_path):
    load = daily(("2011-01-01", "2012-12-30"), ("2013-01-01", "2013-12-31"))
    _, years = by_day(tmp_path, load=load)
    assert list(years) == ["2011", "2012", "2013"]
    assert years["2012"] == marks("2012-01-01", "2012-12-30")


def test_a_series_may_be_longer_than_any_horizon(tmp_path):
    load = lines("week,peak_mw", ((week + 1, 900 + week // 52) for week in range(52 * 40)))
    assert FLAG in offers(question(tmp_path, load=load))
    reading = read(tmp_path, load=load)
    assert list(peaks(reading).values()) == [(900 + year,) * 52 for year in range(40)]
    assert len(reading.account) < 12


def test_too_many_years(tmp_path):
    header = ",".join(f"WS{n}" for n in range(201))
    for load in (
        lines(f"week,{header}", ((week, *[900] * 201) for week in (1, 2))),
        lines("weather_year,week,peak_mw", ((y, w, 900) for y in range(201) for w in (1, 2))),
        "time,load_mw\n1900-01-01 00:00,900\n1900-01-01 01:00,900\n2101-02-01 00:00,900\n",
    ):
        assert "201 weather years; the limit is 200" in refused(tmp_path, load=load)


def test_files_are_joined_and_cut_or_are_a_year_each(tmp_path):
    files = {
        "load_a": daily(("2018-01-01", "2018-08-31")),
        "load_b": daily(("2018-09-01", "2019-12-31")),
        "load_c": daily(("2015-01-01", "2015-12-31")),
    }
    _, years = by_day(tmp_path, **files)
    assert years == {f"{y}": marks(f"{y}-01-01", f"{y}-12-31") for y in (2015, 2018, 2019)}
    files = {f"load_ws{n}": wide("load_mw", lambda mw, n=n: (mw + n,)) for n in (1, 2)}
    assert steps(read(tmp_path, **files)) == {"ws1": more(1), "ws2": more(2)}


def test_profiles_are_matched_by_name_in_any_order(tmp_path):
    load = wide("CY2018,CY2019", lambda mw: (mw, mw))
    header = "wind_2019,solar_2019,wind_2018,solar_2018"
    reading = read(tmp_path, load=load, output=wide(header, lambda _: (50, 5, 20, 2)))
    assert steps(reading) == {"CY2018": more(-22), "CY2019": more(-55)}
    other = wide("wind_2019,wind_2020", lambda _: (50, 20))
    assert "no weather year 'CY2018', only '2019', '2020'" in refused(
        tmp_path, load=load, wind=other
    )


def test_a_profile_file_for_each_year_is_one_profile(tmp_path):
    files = {f"wind_{y}": wide("wind_mw", lambda _, y=y: (y - 2000,)) for y in (2018, 2019)}
    reading = read(tmp_path, load=wide("2018,2019", lambda mw: (mw, mw)), **files)
    assert steps(reading) == {"2018": more(-18), "2019": more(-19)}


def test_profiles_are_matched_by_real_dates(tmp_path):
    wind = daily(("2017-06-01", "2021-02-01"), header="wind_mw", value=lambda day: mark(day) - 900)
    _, years = by_day(tmp_path, load=daily(("2019-01-01", "2020-12-31")), wind=wind)
    assert years == {"2019": [900] * 365, "2020": [900] * 365}
    message = refused(tmp_path, load=daily(("2019-01-01", "2021-12-31")), wind=wind)
    assert "no weather year '2021'" in message


def test_one_year_of_output_serves_all(tmp_path):
    wind = daily(("2018-01-01", "2018-12-31"), header="wind_mw", value=lambda day: mark(day) - 900)
    reading, years = by_day(tmp_path, load=daily(("2017-07-01", "2019-06-30")), wind=wind)
    assert [{round(mw) for mw in days} for days in years.values()] == [{900}, {900}]
    assert "one-output" in kinds(reading)


def test_one_load_with_several_years_of_output(tmp_path):
    wind = daily(("2019-01-01", "2020-12-31"), header="wind_mw", value=lambda day: mark(day) - 900)
    reading, years = by_day(tmp_path, load=daily(("2027-01-01", "2027-12-31")), wind=wind)
    assert years == {"2019": [900.0008] * 365, "2020": [900.0007] * 365}
    assert reading.case.start_date == date(2027, 1, 1)


def test_files_like_those_of_eraa_and_pecd(tmp_path):
    """Titles, days without a year, hours from 1, a column for each year, and capacity factors."""

    def table(header, cells):
        rows = ((f"{at:%d.%m.}", at.hour + 1, *cells(mw)) for at, mw in LOAD)
        return "Zone;XX00\nTarget year;2030\n\n" + lines(f"Date;Hour;{header}", rows, ";")

    files = {
        "load": table("1982;1983", lambda mw: (mw, mw + 1)),
        "onshore": table("1982;1983;1984", lambda _: (0.25, 0.5, 0.1)),
    }
    error = asked(tmp_path, **files)
    assert kinds(error) == {"spare-year", "profile-mw"}
    reading = read(tmp_path, " ".join(offers(error)).replace("=MW", "=200"), **files)
    assert steps(reading) == {"1982": more(-50), "1983": more(-99)}
    assert reading.case.start_date is None


def test_counted_hours_with_a_long_series_like_that_of_renewables_ninja(tmp_path):
    """Steps of 12 hours keep the files short. The leap year's column is the longer."""
    load = lines("step,2019,2020", ((n + 1, 1500 if n < 730 else "", 1600) for n in range(732)))
    times = (datetime(2019, 1, 1) + timedelta(hours=12 * n) for n in range(2 * 731))
    rows = ((at, (at.month + at.year % 2 * 20) / 100) for at in times)
    wind = "# Renewables.ninja Wind\n# Units: time in UTC\n" + lines("time,national", rows)
    typed = "--step-minutes 720 --start-date 2027-01-01 --profile-mw national=100"
    months = [day.month for day in dates("2027-01-01", "2027-12-31") for _ in range(2)]
    assert steps(read(tmp_path, typed, load=load, wind=wind)) == {
        "2019": [1480 - month for month in months],
        "2020": [1600 - month for month in months],
    }


def test_the_option_in_case_toml_and_with_data_frames(tmp_path):
    load = wide("2018,2019", lambda mw: (mw, mw + 1))
    expected = {"2018": more(0), "2019": more(1)}
    assert steps(run(tmp_path, load=load, case="weather_years = true")) == expected
    frame = pd.DataFrame({2018: more(0), 2019: more(1)}, pd.date_range("2027", None, 168, "h"))
    reading = read_case_files(tmp_path / "units.csv", frame, ReadOptions(weather_years=True))
    assert steps(reading) == expected


@pytest.mark.skipif(not os.environ.get("TEXAS_LOAD"), reason="set TEXAS_LOAD to TEXAS_IC.csv")
@pytest.mark.parametrize("step", ["week", "day"])
def test_five_years_of_texas(step):
    options = ReadOptions(
        weather_years=True,
        start_date="2027-01-01",
        load_column="cleaned demand (MW)",
        load_scale=2850 / 85000,
        step=step,
    )
    case = read_case_files(
        find_folder("rts79") / "units.csv", os.environ["TEXAS_LOAD"], options
    ).case
    assert list(case.load.weather_years) == ["2020", "2021", "2022", "2023", "2024"]
    assert gms.evaluate(case).objective == pytest.approx(1293.458, abs=5e-4)


def test_a_few_weeks_of_load_find_their_season_in_a_long_profile(tmp_path):
    wind = daily(("2019-01-01", "2020-12-31"), header="wind_mw", value=lambda day: mark(day) - 900)
    _, years = by_day(tmp_path, load=daily(("2027-02-20", "2027-03-05")), wind=wind)
    assert years == {"2019": [900.0008] * 14, "2020": [900.0007] * 14}


def test_a_file_for_each_year_keeps_the_account_short(tmp_path):
    files = {f"load_{y}": daily((f"{y}-06-01", f"{y}-06-14")) for y in range(1990, 2020)}
    reading = read(tmp_path, **files)
    assert list(peaks(reading)) == [str(year) for year in range(1990, 2020)]
    assert len(reading.account) < 12


@pytest.mark.parametrize("title", ["", "Weekly peaks,2027\n"])
def test_a_header_of_years_alone_is_no_row_of_load(tmp_path, title):
    load = title + lines("2018,2019,2020", [(1950, 1960, 1955)] * 52)
    expected = {"2018": (1950,) * 52, "2019": (1960,) * 52, "2020": (1955,) * 52}
    assert peaks(read(tmp_path, load=load)) == expected


def test_a_year_with_no_values_asks(tmp_path):
    load = wide("2018,2019,2020", lambda mw: (mw, "", mw))
    (offer,) = offers(asked(tmp_path, load=load))
    assert list(peaks(read(tmp_path, offer, load=load))) == ["2018", "2020"]


def test_rows_of_a_profile_for_a_year_that_the_load_lacks_ask(tmp_path):
    rows = ((year, f"{at:%F %R}", year - 2000) for year in (2017, 2018, 2019) for at, _ in LOAD)
    files = {
        "load": wide("2018,2019", lambda mw: (mw, mw)),
        "wind": lines("weather_year,time,wind_mw", rows),
    }
    (offer,) = offers(asked(tmp_path, **files))
    assert steps(read(tmp_path, offer, **files)) == {"2018": more(-18), "2019": more(-19)}


def test_files_for_different_years_do_not_add_up_under_other_names(tmp_path):
    files = {
        name: daily((f"{y}-01-01", f"{y}-12-31"), header="wind_mw", value=lambda _: 50)
        for name, y in (("first", 2018), ("second", 2019))
    }
    error = asked(tmp_path, load=daily(("2018-01-01", "2019-12-31")), **files)
    assert kinds(error) == {"years"}


@pytest.mark.parametrize("every", [1, 7])
def test_a_plain_year_keeps_its_seasons_from_any_start_date(tmp_path, every):
    days = dates("2026-01-01", "2026-12-30")[::every]
    load = lines("date,peak_mw", ((day, 1000 + day.month) for day in days))
    case = run(tmp_path, "--start-date 2029-07-02 --step week", load=load).case
    assert case.start_date == date(2029, 7, 2)
    assert case.load.peak_mw[1::13] == (1007, 1010, 1001, 1004)


def test_a_studys_case_may_have_weather_years(tmp_path):
    write(tmp_path, load=wide("2018,2019", lambda mw: (mw, mw + 1)))
    case = '{ name = "c", units = "units.csv", load = "load.csv", weather_years = true }'
    (path := tmp_path / "study.toml").write_text(f'cases = [{case}]\nmethods = ["ds1"]\n')
    assert steps(read_entry(read_study(path).cases[0])) == {"2018": more(0), "2019": more(1)}


def test_calendar_years_of_output_stay_with_their_load_in_a_plan_from_july(tmp_path):
    rows = ((day.month, day.day, day.month, 50) for day in dates("2001-01-01", "2001-12-31"))
    files = {
        "load": daily(("2018-01-01", "2019-12-31")),
        "wind": lines("Month,Day,2018,2019", rows),
    }
    _, years = by_day(tmp_path, "--start-date 2026-07-01", **files)
    days = dates("2018-07-01", "2018-12-31") + dates("2018-01-01", "2018-06-30")
    assert years["2018"] == pytest.approx([mark(day) - day.month for day in days])


def test_a_year_of_output_in_utc_serves_years_in_local_time(tmp_path):
    def table(header, year, zone, value):
        times = pd.date_range(f"{year}", f"{year + 1}", freq="h", tz="CET", inclusive="left")
        return pd.DataFrame({"time": times.tz_convert(zone), header: value(times)}).to_csv(
            index=False
        )

    files = {
        f"load_{y}": table("load_mw", y, "CET", lambda at: 900 + at.month) for y in (2015, 2019)
    }
    reading = read(tmp_path, wind=table("wind_mw", 2018, "UTC", lambda at: at.month), **files)
    assert steps(reading) == {"2015": [900] * 8760, "2019": [900] * 8760}


def test_whole_years_with_no_dates_ask_about_a_start_in_july(tmp_path):
    load = lines("week,2018,2019", ((week, 900 + week, 910) for week in range(1, 53)))
    (offer,) = offers(asked(tmp_path, "--start-date 2027-07-01", load=load))
    assert read(tmp_path, offer, load=load).case.start_date == date(2027, 1, 1)
