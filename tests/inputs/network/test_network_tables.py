from io import StringIO
from math import inf

import pandas as pd
import pytest

from gms import Bus, Line, ReadOptions, read_case_files
from tests.inputs import samples
from tests.inputs.advice import kinds
from tests.inputs.network.tables import (
    BUSES,
    HEADER,
    LINES,
    UNITS,
    follow,
    question,
    refused,
    run,
    two_lines,
)
from tests.inputs.samples import account


def test_a_folder_and_data_frames_give_the_same_network(tmp_path):
    case = run(tmp_path).case
    assert case.buses == (
        Bus("North", 1, "Hills"),
        Bus("South", 3, "Plain"),
        Bus("East", 4, "Plain"),
    )
    assert case.lines == (
        Line("NS", "North", "South", 300, 0.1),
        Line("SE", "South", "East", 600, 0.2),
    )
    assert [unit.bus for unit in case.units] == ["North", "South"]
    units, load, buses, lines = (
        pd.read_csv(StringIO(t)) for t in (UNITS, samples.WEEKLY, BUSES, LINES)
    )
    for given in (lines, [lines[:1], lines[1:].reset_index(drop=True)]):
        reading = read_case_files(units, load, ReadOptions(buses=buses, lines=given))
        assert reading.case.fingerprint == case.fingerprint


def test_case_toml_lists_several_files_of_lines(tmp_path):
    links = f"{HEADER}\nDC,North,East,50\n"
    assert "Nothing reads 'links.csv'" in refused(tmp_path, links=links)
    reading = run(tmp_path, case='lines = ["lines.csv", "links.csv"]')
    assert "Network: 3 buses in 2 areas; 2 lines and 1 link" in reading.account


def test_with_no_lines_a_bus_changes_nothing(tmp_path):
    with_bus = run(tmp_path, lines=None, buses=None)
    renamed = run(tmp_path, lines=None, buses=None, units=UNITS.replace("bus", "owner"))
    assert with_bus.case.fingerprint == renamed.case.fingerprint
    assert account(with_bus) == account(renamed).replace("owner", "bus")
    assert "has no effect" in account(run(tmp_path, "--column bus=owner", lines=None, buses=None))
    assert kinds(question(tmp_path, lines=None)) == {"no-lines"}


def test_names_of_buses_match_however_they_are_spelt(tmp_path):
    case = run(
        tmp_path,
        buses="Bus ID,Bus Name,MW Load\n001,Abel,5\n2,Adams,5\n",
        lines="from,to,Rating (GW),X\n1.0,adams,0.5,1\n1,2,inf,1\n",
        units="unit,capacity_mw,Node\nA,2000,ABEL\n",
    ).case
    assert case.lines == (Line("001-2", "001", "2", 500, 1), Line("001-2 (2)", "001", "2", inf, 1))
    assert case.units[0].bus == "001"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"units": UNITS.replace("South", "Suoth")},
            "units.csv, row 3: 'B' is at the unknown bus 'Suoth'. Did you mean 'South'?",
        ),
        ({"units": UNITS.replace("South", "")}, "units.csv, row 3: 'B' has no bus."),
        ({"units": samples.FLEET}, "units.csv: No column for bus"),
        (
            {"lines": LINES.replace("East", "West")},
            "lines.csv, row 3: The line 'SE' ends at the unknown bus 'West'.",
        ),
        ({"lines": LINES.replace("East", "")}, "lines.csv, row 3: 'SE' has no to_bus."),
        (
            {"lines": LINES.replace("0.2", "0")},
            "lines.csv, row 3: The line 'SE' has a reactance of 0.",
        ),
        ({"lines": LINES.replace("SE,", "NS,")}, "lines.csv, row 3"),
        ({"lines": LINES.replace("SE,", "B,")}, "row 3: The line 'B' has the name of a unit."),
        ({"lines": LINES.replace("600", "")}, "lines.csv, row 3: 'SE' has no capacity."),
        ({"lines": LINES.replace("600", "0")}, "row 3: 'SE' has a capacity of 0, which could mean"),
        ({"lines": LINES.replace("600", "-5")}, "row 3: The line 'SE' has a capacity of -5"),
        (
            {"lines": LINES.replace("600", "big")},
            "row 3: 'big' under 'capacity_mw' is not a number",
        ),
        ({"lines": LINES.replace("reactance", "reactanse")}, "--column lines:reactance=reactanse"),
        ({"lines": LINES.replace("0.2", "20 ohm")}, "row 3: '20 ohm' under 'reactance' is not a"),
        ({"lines": HEADER}, "lines.csv: There are no lines in service."),
        (
            {"buses": BUSES + "Isle,1,Sea\n"},
            "buses.csv, row 5: The load at 'Isle' is cut off from all supply",
        ),
        ({"buses": BUSES.replace("3", "-3")}, "buses.csv, row 3: The bus 'South' has a load share"),
        (
            {"buses": BUSES.replace("3", "3%")},
            "buses.csv, row 3: '3%' under 'load_share' is not in",
        ),
        (
            {"buses": BUSES.replace(",3,", ",30%,").replace(",1,", ",10%,").replace(",4,", ",x,")},
            "buses.csv, row 4",
        ),
        ({"buses": None}, "load.csv: Nothing says at which buses the load is."),
    ],
)
def test_a_fault_names_its_file_and_row(tmp_path, files, message):
    assert message in refused(tmp_path, **files)


def test_an_area_has_one_spelling(tmp_path):
    buses = run(tmp_path, buses=BUSES.replace("4,Plain", "4,PLAIN.")).case.buses
    assert [bus.area for bus in buses] == ["Hills", "Plain", "Plain"]


def test_a_header_that_is_named_for_the_fleet_still_serves_the_lines(tmp_path):
    files = {"units": UNITS.replace("unit", "Name"), "lines": LINES.replace("line", "Name")}
    assert run(tmp_path, "--column unit=Name", **files).case.lines[0].name == "NS"


def test_a_units_area_is_not_taken_for_a_bus_of_the_same_number(tmp_path):
    files = {
        "buses": "bus,load_share,area\n1,1,2\n2,1,2\n",
        "lines": "from,to,capacity,x\n1,2,100,0.1\n",
        "units": "unit,capacity_mw,area\nA,2000,2\n",
    }
    assert follow(tmp_path, "--column bus=area", **files).case.units[0].bus == "2"


def test_the_lines_and_the_fleet_each_get_their_own_column(tmp_path):
    files = {
        "units": "unit,Net MW,Gross MW,bus\nA,2000,2100,North\n",
        "lines": two_lines("Rate B,Rate C", "1,2", "3,4"),
    }
    case = follow(
        tmp_path,
        '--column "capacity_mw=Net',
        '--column "lines:capacity_mw=Rate C',
        "--ignore",
        **files,
    ).case
    assert (case.installed_mw, [line.capacity_mw for line in case.lines]) == (2000, [2, 4])


def test_a_row_for_each_direction_is_asked_about(tmp_path):
    lines = "from,to,ntc\nNorth,South,500\nSouth,North,300\nSouth,East,400\n"
    for answer, reverse_mw in (("--links one-way", 0), ("--links two-way", None)):
        assert {line.reverse_mw for line in follow(tmp_path, answer, lines=lines).case.lines} == {
            reverse_mw
        }


@pytest.mark.parametrize(
    ("headers", "first", "second", "field", "expected"),
    [
        ("capacity_mw,reverse_mw", "0,20", "unlimited,", "reverse_mw", [20, None]),
        ("Rating (MVA)", "5", "∞", "capacity_mw", [5, inf]),
        ("mw,reactance", "5,", "5,-0.2", "reactance", [None, -0.2]),
        ("mw,x", "5,1.25e-10", "5,1e-9", "reactance", [1.25e-10, 1e-9]),
        ("mw,X (pu)", "5,10%", "5,0.2", "reactance", [0.1, 0.2]),
        ("mw,x_ohm,kV", "5,10,100", "5,10,200", "reactance", [0.1, 0.025]),
        ("mw,FOR (%)", "5,2", "5,", "forced_outage_rate", [0.02, 0]),
        ("mw,mttf,mttr", "5,990,10", "5,95,5", "forced_outage_rate", [0.01, 0.05]),
        ("mw,Perm OutRate,Duration", "5,2,120", "5,0,", "forced_outage_rate", [240 / 9000, 0]),
        (
            "mw,failures_per_year,Repair (days)",
            "5,2,5",
            "5,0,1",
            "forced_outage_rate",
            [240 / 9000, 0],
        ),
        (
            "mw,Outage rate (1/yr),Duration (h)",
            "5,2,120",
            "5,0,1",
            "forced_outage_rate",
            [240 / 9000, 0],
        ),
    ],
)
def test_the_figures_of_lines(tmp_path, headers, first, second, field, expected):
    case = run(tmp_path, lines=two_lines(headers, first, second)).case
    assert [getattr(line, field) for line in case.lines] == pytest.approx(expected)
    assert [outage.name for outage in case.outages] == ["A", "B"]


@pytest.mark.parametrize(
    ("headers", "cells", "typed", "message"),
    [
        ("mw,x (ohm/km)", "5,1", '--column "lines:reactance=x (ohm/km)"', "each unit of length"),
        ("mw,FOR,mttf,mttr", "5,0.05,990,10", "", "at odds"),
        ("mw,status", "5,standby", "", "not clear whether"),
        ("mw,Forced Outage Rate", "5,0.5", "", "could be fractions"),
        ("Rating (kVA)", "5", '--column "lines:capacity_mw=Rating (kVA)"', "seems to be in kVA"),
        ("mw,failures_per_year", "5,2", "", "only with a repair time"),
        ("mw,forced_outage_rate", "5,0.5", "--rate-unit percent", "could be fractions"),
    ],
)
def test_what_could_be_misread_is_asked_about(tmp_path, headers, cells, typed, message):
    assert message in refused(tmp_path, typed, lines=two_lines(headers, cells, cells))


def test_a_plain_outage_rate_beside_a_duration_is_asked_about(tmp_path):
    lines = two_lines("mw,Outage Rate,Outage Duration", "5,0.4,600", "5,0,1")
    case = follow(tmp_path, '--column "lines:failures_per_year', lines=lines).case
    assert (case.lines[0].forced_outage_rate, len(case.outages)) == (pytest.approx(240 / 9000), 2)
    lines = two_lines("mw,FOR,Duration (h)", "5,0.01,10", "5,0.01,10")
    assert len(follow(tmp_path, '--column "lines:mttr', lines=lines).case.outages) == 2
    assert len(follow(tmp_path, '--column "lines:maint', lines=lines).case.outages) == 4


def test_reactances_of_two_files_must_be_in_one_unit(tmp_path):
    files = {"case": 'lines = ["lines.csv", "more.csv"]'}
    assert "are in ohms" in refused(tmp_path, more=f"{HEADER},X (ohm)\nT,North,East,9,1\n", **files)
    assert "are near 40" in refused(tmp_path, more=f"{HEADER},X\nT,North,East,9,40\n", **files)


def test_a_line_that_is_not_in_service_is_left_out(tmp_path):
    lines = (
        two_lines("mw,x,r,tap,in_service", "5,1,0.1,1.02,1", "5,1,0,0,1")
        + "Old,North,East,5,1,0,0,0"
    )
    reading = run(tmp_path, lines=lines)
    assert len(reading.case.lines) == 2
    assert "left out 1 line not in service (row 4)" in account(reading)


def test_a_shunt_that_draws_power_asks(tmp_path):
    buses = "bus,load_share,MW Shunt G\nNorth,1,0\nSouth,3,{}\nEast,4,0\n"
    assert len(run(tmp_path, buses=buses.format(0)).case.buses) == 3
    assert kinds(question(tmp_path, buses=buses.format(40))) == {"unused-columns"}
