"""Invented figures in the layouts that grid operators publish, across both clock changes."""

import random
from datetime import UTC, timedelta
from itertools import groupby

import pytest

from tests.inputs.advice import kinds, offers, question
from tests.inputs.samples import (
    assert_is,
    hours,
    later,
    lines,
    read,
    zones,
)


def days(load):
    return [list(day) for _, day in groupby(load, lambda hour: hour[0].date())]


def twelve_hour(at):
    return f"{at.month}/{at.day}/{at.year} {at.hour % 12 or 12}", "AP"[at.hour // 12]


def ercot(load):
    rows = (
        (f"{at:%m/%d/%Y} {at.hour + 1:02}:00{' DST' * at.fold}", *zones(mw), f'"{mw:,}.00"')
        for at, mw in load
    )
    return lines("Hour Ending,COAST,EAST,FWEST,ERCOT", rows)


def ercot_with_flag(load):
    rows = (
        (f"{at:%m/%d/%Y}", f"{at.hour + 1:02}:00", *zones(mw), mw, "NY"[at.fold]) for at, mw in load
    )
    return lines("OperDay,HourEnding,COAST,EAST,WEST,TOTAL,DSTFlag", rows)


def hour_25_in_the_stamp(load):
    rows = (
        (f"{at:%m/%d/%Y} {n:02}:00", mw) for day in days(load) for n, (at, mw) in enumerate(day, 1)
    )
    return lines("Hour Ending,Load", rows)


def pjm(load):
    def stamp(at):
        return "{}:00:00 {}M".format(*twelve_hour(at))

    rows = (
        (stamp(at.astimezone(UTC)), stamp(at), "RFC", region, area, area, value, "True")
        for at, mw in load
        for region, area, value in zip(
            ("EAST", "WEST", "WEST", "RTO"),
            ("AE", "DAY", "CE", "RTO"),
            (*zones(mw), mw),
            strict=True,
        )
    )
    times = "datetime_beginning_utc,datetime_beginning_ept"
    return lines(f"{times},nerc_region,mkt_region,zone,load_area,mw,is_verified", rows)


def nyiso(load):
    rows = (
        (f'"{at:%m/%d/%Y %H:%M:%S}"', at.tzname(), name, ptid, value)
        for at, mw in load
        for ptid, (name, value) in enumerate(
            zip(("CAPITL", "N.Y.C.", "WEST"), zones(mw), strict=True), 61752
        )
    )
    return lines('"Time Stamp","Time Zone","Name","PTID","Integrated Load"', rows)


def caiso(load):
    rows = ((f"{at:%m/%d/%Y}", 25 if at.fold else at.hour + 1, *zones(mw), mw) for at, mw in load)
    return lines("Date,HR,PGE,SCE,SDGE,CAISO", rows)


def caiso_oasis(load):
    rows = [
        (
            *(f"{each.astimezone(UTC):%Y-%m-%dT%H:%M:%S}-00:00" for each in (at, later(at))),
            *(0, f"{at:%Y-%m-%d}", n, 0, "ACTUAL", area, 3.8, value, group),
        )
        for day in days(load)
        for n, (at, mw) in enumerate(day, 1)
        for group, (area, value) in enumerate(
            zip(("PGE-TAC", "SCE-TAC", "SDGE-TAC", "CA ISO-TAC"), (*zones(mw), mw), strict=True)
        )
    ]
    random.Random(1).shuffle(rows)
    times = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,LOAD_TYPE,OPR_DT,OPR_HR,OPR_INTERVAL"
    return lines(f"{times},MARKET_RUN_ID,TAC_AREA_NAME,POS,MW,GROUP", rows)


def eia_grid_monitor(load):
    rows = (
        ("CISO", f"{stamp} {half.lower()}.m. {later(at).tzname()}", mw, mw + 31, mw - 200, -200)
        for at, mw in load
        for stamp, half in [twelve_hour(later(at))]
    )
    values = "Demand (MWh),Demand Forecast (MWh),Net Generation (MWh),Total Interchange (MWh)"
    return lines(f"Region Code,Timestamp (Hour Ending),{values}", rows)


def eia_930(load):
    def stamp(at):
        return "{}:00:00 {}M".format(*twelve_hour(at))

    rows = (
        (
            *("ERCO", f"{at:%m/%d/%Y}", n, stamp(later(at)), stamp(later(at).astimezone(UTC))),
            *(f'"{value:,}"' for value in (mw + 9, mw, mw + 50, 50, mw)),
        )
        for day in days(load)
        for n, (at, mw) in enumerate(day, 1)
    )
    return lines(
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,"
        "UTC Time at End of Hour,Demand Forecast (MW),Demand (MW),Net Generation (MW),"
        "Total Interchange (MW),Demand (MW) (Adjusted)",
        rows,
    )


def eia_api(load):
    kinds = {"D": "Demand", "DF": "Day-ahead demand forecast", "NG": "Net generation"}
    rows = (
        (f"{at:%Y-%m-%dT%H%z}"[:-2], "PJM", code, name, mw + 17 * n, "megawatthours")
        for at, mw in reversed(load)
        for n, (code, name) in enumerate(kinds.items())
    )
    return lines("period,respondent,type,type-name,value,value-units", rows)


def iso_new_england(load):
    rows = (
        (f"{at:%d-%b-%y}", f"{at.hour + 1:02}{'X' * at.fold}", mw + 40, mw, 31.5, 28)
        for at, mw in load
    )
    return lines("Date,Hr_End,DA_Demand,RT_Demand,DA_LMP,Dry_Bulb", rows)


def ferc_714(load):
    rows = (
        (f"{day[0][0]:%m/%d/%Y}", 101, *(mw for _, mw in day), *[""] * (25 - len(day)))
        for day in days(load)
    )
    return lines("plan_date,respondent_id," + ",".join(f"hour{n:02}" for n in range(1, 26)), rows)


def iso_newest_first(load):
    return lines("timestamp,load", ((at.isoformat(), mw) for at, mw in reversed(load)))


def local_newest_first(load):
    return lines("Datetime,PJME_MW", ((f"{at:%Y-%m-%d %H:%M}", mw) for at, mw in reversed(load)))


def entsoe(load):
    rows = []
    for at, mw in load:
        start = at.replace(tzinfo=None)
        for lag, cells in ((1, ('""', '""')), (0, (f'"{mw + 25}"', f'"{mw}"'))):
            if not lag or later(at, timedelta(hours=-1)).utcoffset() < at.utcoffset():
                ends = (start + timedelta(hours=n - lag) for n in (0, 1))
                rows.append(('"{:%d.%m.%Y %H:%M} - {:%d.%m.%Y %H:%M}"'.format(*ends), *cells))
    return lines(
        '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|DE-LU",'
        '"Actual Total Load [MW] - BZN|DE-LU"',
        rows,
    )


def entsoe_new(load):
    def span(at):
        changes = at.utcoffset() != later(at).utcoffset()
        return " - ".join(
            f"{each:%d/%m/%Y %H:%M}" + f" ({each.tzname()})" * changes for each in (at, later(at))
        )

    rows = ((span(at), "BZN|FR", mw, mw + 25) for at, mw in load)
    values = "Actual Total Load (MW),Day-ahead Total Load Forecast (MW)"
    return lines(f"MTU (CET/CEST),Area,{values}", rows)


def smard(load):
    def german(mw):
        return f"{mw:,}".replace(",", ".") + ",00"

    rows = (
        (f"{at:%d.%m.%Y %H:%M}", f"{later(at):%d.%m.%Y %H:%M}", german(mw), german(mw % 40))
        for at, mw in load
    )
    values = "Netzlast [MWh] Berechnete Auflösungen;Pumpspeicher [MWh] Berechnete Auflösungen"
    return lines(f"Datum von;Datum bis;{values}", rows, ";")


def omie(load):
    rows = (
        (at.year, at.month, at.day, n, *zones(mw))
        for day in days(load)
        for n, (at, mw) in enumerate(day, 1)
    )
    return lines("Year,Month,Day,Period,z1,z2,z3", rows)


AMERICAN = (
    *(ercot, ercot_with_flag, hour_25_in_the_stamp, pjm, nyiso, caiso, caiso_oasis),
    *(eia_grid_monitor, eia_930, eia_api, iso_new_england, ferc_714),
    *(iso_newest_first, local_newest_first),
)
EUROPEAN = (entsoe, entsoe_new, smard, omie)


@pytest.mark.parametrize("season", ["2027-03-08", "2027-10-25"])
@pytest.mark.parametrize("layout", [*AMERICAN, *EUROPEAN])
def test_each_hour_is_read_once_on_its_own_day(tmp_path, layout, season):
    load = hours(season, 28, "Europe/Berlin" if layout in EUROPEAN else "America/Chicago")
    assert len(load) != 28 * 24
    reading = read(tmp_path, load=layout(load))
    assert_is(reading, load)
    assert {"clock-changes", "filled"} & kinds(reading) == {"clock-changes"}
    assert {notice.level for notice in reading.notices} == {"note"}


@pytest.mark.parametrize(("layout", "zone"), [(ercot, "America/Chicago"), (entsoe, "Europe/Paris")])
def test_a_whole_year(tmp_path, layout, zone):
    load = hours("2027-01-01", 365, zone)
    assert_is(read(tmp_path, load=layout(load)), load)


def test_a_forecast_is_passed_over_with_a_notice(tmp_path):
    assert "forecast" in kinds(read(tmp_path, load=entsoe(hours())))


def test_one_zone_of_a_file_with_a_row_for_each(tmp_path):
    load = hours()
    reading = read(tmp_path, {"load_column": ("n.y.c.", "WEST")}, load=nyiso(load))
    assert_is(reading, [(at, sum(zones(mw)[1:])) for at, mw in load])


def test_aemo_times_mark_the_end_of_a_step_that_shrinks_to_five_minutes(tmp_path):
    load = hours(days=14)
    rows = (
        ("NSW1", f"{at + timedelta(minutes=end):%Y/%m/%d %H:%M:%S}", mw, 88.5, "TRADE")
        for at, mw in load
        for step in [30 if at.day < 8 else 5]
        for end in range(step, 61, step)
    )
    case = read(tmp_path, load=lines("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", rows)).case
    series = case.load.series
    assert str(case.start_date) == "2027-01-01"
    for week, steps in enumerate(series.week_slices()):
        energy = series.load_mw[steps] @ series.duration_hours[steps]
        assert energy == pytest.approx(sum(mw for _, mw in load[168 * week : 168 * week + 168]))


@pytest.mark.parametrize("season", ["2027-03-22", "2027-10-25"])
def test_british_settlement_periods_need_a_choice_of_demand(tmp_path, season):
    load = hours(season, 14, "Europe/London")
    rows = (
        (f"{at:%d-%b-%Y}".upper(), 2 * n + half, mw, mw + 90 + n, mw - 150 + 2 * n, 300)
        for day in days(load)
        for n, (at, mw) in enumerate(day)
        for half in (1, 2)
    )
    text = lines(
        "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD,ENGLAND_WALES_DEMAND,EMBEDDED_WIND", rows
    )
    assert kinds(question(tmp_path, load=text)) == {"which-load"}
    series = read(tmp_path, {"load_column": "ND"}, load=text).case.load.series
    assert series.load_mw.tolist() == [mw for _, mw in load for _ in range(2)]
    assert set(series.duration_hours) == {0.5}


def test_ontario_has_titles_and_two_demands(tmp_path):
    load = hours()
    rows = ((at.date(), at.hour + 1, mw + 180 + at.hour, mw) for at, mw in load)
    titles = "\\\\Hourly Demand Report,,,\n\\\\Created at 2028-01-31 08:00:10,,,\n\\\\For 2027,,,\n"
    text = lines(f"{titles}Date,Hour,Market Demand,Ontario Demand", rows)
    assert offers(question(tmp_path, load=text))[0] == "--load-column NAME"  # Not their sum.
    assert_is(read(tmp_path, {"load_column": "Ontario Demand"}, load=text), load)


def test_french_quarter_hours_hold_half_hourly_load(tmp_path):
    load = hours(days=7)
    rows = (
        ("France", at.date(), f"{at:%H}:{minute:02}", "" if minute % 30 else mw, mw + 7, 410)
        for at, mw in load
        for minute in (0, 15, 30, 45)
    )
    text = lines("Périmètre\tDate\tHeures\tConsommation\tPrévision J-1\tEolien", rows, "\t")
    series = read(tmp_path, load=text.encode("cp1252")).case.load.series
    assert series.load_mw.tolist() == [mw for _, mw in load for _ in range(2)]
