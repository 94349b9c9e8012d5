"""The same load by the week and by the day."""

from datetime import date, timedelta

import pytest

from gms.inputs.load import read_net_load
from gms.inputs.load.column_choice import Plants
from gms.inputs.options import ReadOptions, tidy
from gms.inputs.tables.sources import File
from tests.inputs.samples import clean, hours, lines, write


def net(folder, options=None, **files):
    write(folder, **files)
    profiles = [File(folder / f"{name}.csv") for name in files if name != "load"]
    options = tidy(ReadOptions(**options or {}))
    found = read_net_load([File(folder / "load.csv")], profiles, Plants(), options).unwrap()
    assert found.days == len(found.by_day().peak_mw)
    assert (found.days + 3) // 7 == len(found.load.peak_mw)
    return found


def daily(header, rows, first=date(2027, 1, 4)):
    return lines(f"date,{header}", ((first + timedelta(n), *row) for n, row in enumerate(rows)))


def test_a_day_of_a_weekly_load_has_its_weeks_peak(tmp_path):
    load = net(tmp_path, load="week,peak_mw,sigma_mw\n1,500,5\n2,600,6\n").by_day()
    assert load.peak_mw == (500,) * 7 + (600,) * 7
    assert load.sigma_mw == (5,) * 7 + (6,) * 7


@pytest.mark.parametrize(("days", "peaks"), [(17, (506, 516)), (18, (506, 513, 517))])
def test_a_daily_file_keeps_each_days_peak(tmp_path, days, peaks):
    found = net(tmp_path, load=daily("peak_mw,sigma_mw", ((500 + n, n) for n in range(days))))
    assert found.load.peak_mw == peaks
    assert found.by_day().peak_mw == tuple(range(500, 500 + days))
    assert found.by_day().sigma_mw == tuple(range(days))


def test_a_daily_load_begins_on_any_start_date_within_it(tmp_path):
    load = daily("peak_mw", ((500 + n,) for n in range(17)))
    found = net(tmp_path, {"start_date": "2027-01-07"}, load=load)
    assert found.by_day().peak_mw == tuple(range(503, 517))


def test_daily_output_comes_off_its_own_day(tmp_path):
    load, wind = daily("peak_mw", [(500,)] * 14), daily("wind_mw", ((10 + n,) for n in range(14)))
    found = net(tmp_path, load=load, wind=wind)
    assert found.by_day().peak_mw == tuple(range(490, 476, -1))
    assert found.load.peak_mw == (490, 483)


def test_weekly_output_comes_off_each_day_of_its_week(tmp_path):
    load = daily("peak_mw", [(500,)] * 15)
    found = net(tmp_path, load=load, wind="week,wind_mw\n1,10\n2,20\n")
    assert found.by_day().peak_mw == (490,) * 7 + (480,) * 8


@pytest.mark.parametrize(("count", "days"), [(336, 14), (340, 15), (413, 17), (432, 18)])
def test_a_last_part_of_a_day_makes_no_further_week(tmp_path, count, days):
    load = hours()[:count]
    found = net(tmp_path, load=clean(load))
    assert found.days == days
    assert found.by_day().peak_mw[-1] == max(mw for _, mw in load[24 * (days - 1) :])


def test_weather_years_by_the_day(tmp_path):
    load = daily("2018,2019", ((500 + n, 510 - n) for n in range(14)))
    by_day = net(tmp_path, {"weather_years": True}, load=load).by_day()
    assert by_day.weather_years["2018"].peak_mw == tuple(range(500, 514))
    assert by_day.weather_years["2019"].peak_mw == tuple(range(510, 496, -1))


def test_a_weeks_peak_meets_its_lowest_day_of_output(tmp_path):
    wind = daily("wind_mw", [(5,)] * 5 + [(400,), (30,)] + [(100,)] * 7)
    found = net(tmp_path, load="date,peak_mw\n2027-01-04,900\n2027-01-11,900\n", wind=wind)
    assert found.load.peak_mw == (895, 800)


def test_a_weekly_load_begins_with_the_week_of_its_start_date(tmp_path):
    load = lines("date,peak_mw", ((date(2027, 1, 4) + timedelta(7 * n), 500 + n) for n in range(6)))
    assert net(tmp_path, {"start_date": "2027-01-28"}, load=load).load.peak_mw == (503, 504, 505)
