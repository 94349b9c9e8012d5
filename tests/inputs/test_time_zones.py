"""The times of outages and profiles go to the load's clock, or the run asks for a zone."""

from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from gms.inputs.cases import with_schedule
from tests.inputs.advice import follow, kinds, offers, question, run
from tests.inputs.outages.march import FILES, out_mw, taking
from tests.inputs.samples import hours, lines

BERLIN, CHICAGO = ZoneInfo("Europe/Berlin"), ZoneInfo("America/Chicago")
# The clocks go forward on 28 March in Berlin, and on 14 March in Chicago.
LOCAL = hours("2027-03-01", 35, "Europe/Berlin")
NAIVE, WITH_OFFSET = "{:%F %R}", "{:%FT%R%z}"


def series(header, style, zone, more_mw=0, rows=LOCAL):
    return lines(header, ((style.format(at.astimezone(zone)), mw + more_mw) for at, mw in rows))


def outage(header, style, zone):
    """From midnight to midnight in Berlin, on days 10 to 29, across the change of the clocks."""
    ends = (datetime(2027, 3, day, tzinfo=BERLIN).astimezone(zone) for day in (10, 30))
    return lines(header, [("a", "Alder", *map(style.format, ends))])


LOADS = {
    "offsets": (series("time,load_mw", WITH_OFFSET, BERLIN), ""),
    "header": (series("Time (CET),load_mw", NAIVE, BERLIN), ""),
    "option": (series("time,load_mw", NAIVE, BERLIN), "--time-zone load:europe/berlin"),
    "daily": (FILES["load"] + "2027-03-29,450\n2027-03-30,450\n", "--time-zone Europe/Berlin"),
}
LISTS = {
    "Z": (outage("outage,unit,start,end", "{:%FT%R}Z", UTC), ""),
    "offsets": (outage("outage,unit,start,end", WITH_OFFSET, CHICAGO), ""),
    "header": (outage("outage,unit,Start (UTC),End (UTC)", "{:%d.%m.%Y %R}", UTC), ""),
    "title": ("All times are in GMT\n" + outage("outage,unit,start,end", NAIVE, UTC), ""),
    "option": (outage("outage,unit,start,end", NAIVE, CHICAGO), "outages:America/Chicago"),
    "file": (outage("outage,unit,start,Est. End", NAIVE, UTC), "outages.csv:+00:00"),
}


@pytest.mark.parametrize(
    ("load", "kind"),
    [*((load, "Z") for load in LOADS), *(("option", k) for k in LISTS if k != "Z")],
)
def test_an_outage_is_on_the_days_of_the_load(tmp_path, load, kind):
    (load, typed), (outages, zone) = LOADS[load], LISTS[kind]
    typed += f" --time-zone {zone}" if zone else ""
    reading = run(tmp_path, typed, **FILES | {"load": load}, outages=outages)
    assert out_mw(reading) == taking((10, 29, 400))


def test_a_schedule_is_on_the_days_of_the_load(tmp_path):
    files = FILES | {"load": LOADS["offsets"][0], "outages": "outage,unit,days\na,Alder,2\n"}
    reading = run(tmp_path, **files)
    (tmp_path / "plan.csv").write_text("outage,start_date\na,2027-03-09T23:00Z\n")
    assert with_schedule(reading, tmp_path / "plan.csv")[1] == {"a": 10}


def test_local_times_need_no_zone_for_the_load_and_midnight_ends_them(tmp_path):
    outages = "outage,unit,start,end\na,Alder,2027-03-10T00:00+01:00,2027-03-20T00:00+01:00\n"
    assert out_mw(run(tmp_path, **FILES, outages=outages)) == taking((10, 19, 400))


@pytest.mark.parametrize(
    ("files", "offer"),
    [
        ({"outages": LISTS["Z"][0]}, "load:ZONE"),
        ({"outages": LISTS["header"][0]}, "load:ZONE"),
        ({"outages": LISTS["option"][0], "case": 'time_zone = "outages:-06:00"'}, "load:ZONE"),
        (
            {"outages": LISTS["option"][0], "load": series("time,load_mw", WITH_OFFSET, UTC)},
            "outages:ZONE",
        ),
        ({"outages": "unit,start,days,Time Zone\nAlder,2027-03-09 23:00,2,UTC\n"}, "outages:ZONE"),
    ],
)
def test_a_zone_that_is_needed_is_asked_for(tmp_path, files, offer):
    assert offers(question(tmp_path, **FILES | files)) == [f"--time-zone {offer}"]


@pytest.mark.parametrize(
    "typed",
    ["Paris", "../etc/passwd", "outage:UTC", "+25:00", "UTC --time-zone CET", "wnid.csv:UTC", "''"],
)
def test_a_wrong_zone_or_prefix_is_refused(tmp_path, typed):
    assert kinds(question(tmp_path, f"--time-zone {typed}")) <= {"bad-option", "unmatched"}


def test_a_zone_for_times_that_state_theirs_warns(tmp_path):
    reading = run(tmp_path, "--time-zone load:UTC", load=LOADS["offsets"][0])
    assert "no-effect" in kinds(reading)


@pytest.mark.parametrize("load", ["offsets", "header", "option"])
@pytest.mark.parametrize(
    ("header", "zone", "typed"),
    [
        ("Time (UTC)", UTC, ""),
        ("time_pst", timezone(timedelta(hours=-8)), ""),
        ("time", CHICAGO, "--time-zone subtract:America/Chicago"),
        ("time", timezone(timedelta(hours=1)), "--time-zone wind.csv:UTC+1"),
    ],
)
def test_a_profile_is_matched_to_the_load_by_their_zones(tmp_path, load, header, zone, typed):
    """Both count the same real hours, so the right net load is level."""
    files = {"load": LOADS[load][0], "wind": series(f"{header},wind_mw", NAIVE, zone, -700)}
    reading = run(tmp_path, f"{typed} {LOADS[load][1]}", case='subtract = "wind.csv"', **files)
    assert set(reading.case.load.series.load_mw) == {700}


def test_a_file_with_no_change_of_the_clocks_asks_although_its_zone_is_given(tmp_path):
    files = {
        "case": 'subtract = "wind.csv"\ntime_zone = "Europe/Berlin"',
        "load": series("time,load_mw", WITH_OFFSET, UTC),
        "wind": series("time,wind_mw", NAIVE, timezone(timedelta(hours=1)), -700),
    }
    reading = follow(tmp_path, "--steady-clock standard", **files)
    assert set(reading.case.load.series.load_mw) == {700}
