"""Weather that also counts a few days earlier and later."""

from datetime import date, timedelta

import numpy as np
import pytest

from gms import evaluate, solve
from tests.inputs.advice import follow, kinds, question, run
from tests.inputs.samples import clean, hours, lines

FLEET = "unit,capacity_mw,maintenance_days,forced_outage_rate\nA,500,3,0\nB,1000,0,0\n"


def daily(peaks_mw, header="date,peak_mw", first=date(2027, 1, 1)):
    return lines(header, ((first + timedelta(day), mw) for day, mw in enumerate(peaks_mw)))


def loads(reading):
    return {name: year.series.load_mw for name, year in reading.case.load.weather_years.items()}


def test_a_plan_no_longer_fits_between_two_cold_spells(tmp_path):
    peaks_mw = [990] * 28
    peaks_mw[5:10] = 1400, 800, 800, 800, 1400
    files = {"units": FLEET, "load": daily(peaks_mw)}
    fitted = solve(run(tmp_path, **files).case).schedule
    case = run(tmp_path, "--weather-shift 2", **files).case
    assert fitted == {"A": 7}
    wary = solve(case)
    assert not 2 <= wary.schedule["A"] <= 12
    assert wary.objective < evaluate(case, fitted).objective / 5


def test_a_whole_year_wraps_and_its_profile_moves_with_it(tmp_path):
    random = np.random.default_rng(1)
    gross, wind = random.integers(900, 1200, 365), random.integers(0, 200, 365)
    (tmp_path / "wind").mkdir()
    (path := tmp_path / "wind" / "wind.csv").write_text(daily(wind, "date,wind_mw"))
    reading = run(tmp_path, f"--weather-shift 2 --subtract {path}", units=FLEET, load=daily(gross))
    shifts = {"as given": 0, "1 day earlier": -1, "1 day later": 1}
    shifts |= {"2 days earlier": -2, "2 days later": 2}
    assert list(loads(reading)) == list(shifts)
    for name, year in reading.case.load.weather_years.items():
        assert year.series.load_mw.tolist() == np.roll(gross - wind, shifts[name]).tolist()
        assert year.supply_mw.tolist() == np.roll(wind, shifts[name]).tolist()


def test_a_part_of_a_year_keeps_its_ends_apart_and_each_day_counts_alike(tmp_path):
    peaks_mw = list(range(1400, 1120, -10))
    found = np.array([*loads(run(tmp_path, "--weather-shift 3", load=daily(peaks_mw))).values()])
    assert np.abs(found - peaks_mw).max() == 30
    assert sorted(found.ravel()) == sorted(peaks_mw * 7)


def test_hours_keep_their_time_of_day_where_clocks_change_or_a_day_is_cut(tmp_path):
    load = [(at, 1000 + 10 * at.day + at.hour / 10) for at, _ in hours("2027-03-15", 21, "CET")][5:]
    found = loads(run(tmp_path, "--weather-shift 2", load=clean(load)))
    for name, shifted in found.items():
        hour = np.round(shifted % 10 * 10)
        assert (hour != [at.hour for at, _ in load]).sum() <= 1, name
    by_time = dict(zip((f"{at:%m-%d %H}" for at, _ in load), found["2 days later"], strict=True))
    assert by_time["03-29 18"] == 1271.8


def test_weekly_peaks_move_by_whole_weeks(tmp_path):
    years = follow(tmp_path, "--weather-shift 7", typed="--weather-shift 3").case.load.weather_years
    assert list(years) == ["as given", "7 days earlier", "7 days later"]
    assert years["7 days earlier"].peak_mw[:2] == (1002, 1003)


@pytest.mark.parametrize(("years", "shifts"), [(2, 29), (30, 5), (70, None)])
def test_many_years_get_fewer_shifts(tmp_path, years, shifts):
    header = ",".join(["date", *(f"WS{n:02}" for n in range(years))])
    load = daily([",".join(str(1000 + n + day) for n in range(years)) for day in range(28)], header)
    typed = "--weather-years --weather-shift 14"
    if shifts is None:
        assert kinds(question(tmp_path, typed, load=load)) == {"shift"}
    else:
        found = loads(run(tmp_path, typed, load=load))
        assert len(found) == years * shifts and "WS01 14 days earlier" in found
