"""Each query in docs/input-queries.md gives the right case for a small file of its layout."""

import csv
import re
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from openpyxl import Workbook

from gms import ReadOptions, read_case
from tests.inputs.samples import lines, write

PAGE = (Path(__file__).parents[3] / "docs/input-queries.md").read_text(encoding="utf-8")
RECIPES = {title: sql for sql, title in re.findall(r"```sql\n(-- (.*?)\n.*?)```", PAGE, re.DOTALL)}
DAYS = lines("date,peak_mw", ((f"2027-02-{day:02}", 450) for day in range(1, 29)))
AREAS = {
    "units": "unit,area,capacity_mw\nA,Hill,700\nB,Bay,300\n",
    "load": "week,Hill,Bay\n1,200,400\n2,210,410\n",
}


def hourly(header, first, count, cells):
    start = datetime.fromisoformat(first)
    return lines(header, ((start + timedelta(hours=n), *cells(n)) for n in range(count)))


def sizes(case):
    return {unit.name: unit.capacity_mw for unit in case.units}


def lengths(case):
    return [(o.unit, o.earliest_start, o.weeks, o.capacity_mw) for o in case.outages]


def limits(case):
    return [(n.from_bus, n.to_bus, n.capacity_mw, n.reverse_mw, n.reactance) for n in case.lines]


def peaks(case):
    return [max(year.peak_mw) for year in case.load.years]


FLEETS = {
    "A share owned": (
        "unit,capacity_mw,Share owned\nA,800,50%\nB,30,100%\n",
        {"A": 400, "B": 30},
    ),
    "Capacity in two columns": (
        "unit,power_capacity,power_capacity_turbine\nCoal,500,0\nLake,0,120.5\n",
        {"Coal": 500, "Lake": 120.5},
    ),
    "A fleet as a matrix": (
        "Capacities (MW),East,West\nCoal,500,0\nGas,80,120\nWind,300,40\n",
        {"East Coal": 500, "East Gas": 80, "West Gas": 120},
    ),
    "A row for each owner": (
        "unit,owner,capacity_mw\nFen,Us,600\nDale,Us,90\nFen,Them,600\n",
        {"Dale": 90, "Fen": 600},
    ),
    "EIA-860, generators": (
        "Form EIA-860 Data\n"
        "Plant Name,State,Generator ID,Technology,Summer Capacity (MW),Status,"
        "Planned Retirement Year\n"
        "Ford,MO,1,Nuclear,900,OP,\nFord,MO,GT2,Natural Gas Steam Turbine,50,SB,2040\n"
        "Ford,MO,3,Nuclear,70,OS,\nFord,MO,4,Nuclear,70,OP,2026\nLea,KS,1,Nuclear,800,OP,\n",
        {"Ford 1": 900, "Ford GT2": 50},
    ),
    "EIA-860M": (
        "Inventory of Operating Generators\n\n"
        "Plant Name,Balancing Authority Code,Generator ID,Net Summer Capacity (MW),Technology,"
        "Planned Retirement Year,Status\n"
        "Mesa,AZPS,1,700,Nuclear,,(OP) Operating\nMesa,AZPS,2,90,Nuclear,,(OS) Out of service\n"
        "Sun,AZPS,PV,,Solar Photovoltaic,,(OP) Operating\nFar,CISO,1,60,Nuclear,,(OP) Operating\n",
        {"Mesa 1": 700},
    ),
    "powerplantmatching": (
        "id,Name,Fueltype,Technology,Country,Capacity,DateIn,DateOut,Duration\n"
        "0,Au,Lignite,,Germany,640.0,1987.0,2035.0,\n1,Au,Lignite,,Germany,300.0,1960.0,2020.0,\n"
        "2,See,Hydro,Pumped Storage,Germany,200.0,,,6.5\n3,Var,Nuclear,,France,900.0,,,\n",
        {"Au 0": 640, "See 2": 200},
    ),
    "WRI Global Power Plant Database": (
        "country,name,gppd_idnr,capacity_mw,primary_fuel\n"
        "ARG,Loma,W1,520.0,Coal\nARG,Loma,W2,80.0,Gas\nARG,Sol,W3,9,Solar\nCHL,Mar,W4,70,Gas\n",
        {"Loma W1": 520, "Loma W2": 80},
    ),
    "ENTSO-E, installed capacity per production unit": (
        "Installed Capacity per Production Unit\nBZN|IT,BZN|IT,BZN|IT\n"
        "Production type,Name,Current Installed Capacity (MW)\n"
        ",NOT_FOUND,0\nFossil Gas,UP_1,765\nWind Onshore,UP_2,112\n",
        {"UP_1": 765},
    ),
    "AEMO generation information": (
        "Existing Generation and New Developments\n"
        "Region,DUID,Number of Units,Aggregated Upper Nameplate Capacity (MW),Unit Status,"
        "Fuel Bucket Summary\n"
        "NSW1,DAM,2,600,In Service,Water\nNSW1,OLD,1,500,Withdrawn,Coal\n"
        "NSW1,WF,40,120,In Service,Wind\nQLD1,Q,1,700,In Service,Coal\n",
        {"DAM 1": 300, "DAM 2": 300},
    ),
    "Global Energy Monitor, coal plants": (
        "Country/Area,Plant name,Unit name,Capacity (MW),Status,Planned retirement\n"
        "Romania,Jiu,Unit 1,660,operating,2034\nRomania,Jiu,Unit 2,210,retired,\n",
        {"Jiu Unit 1": 660},
    ),
}

OTHERS = {
    "Rates by fuel": (
        "units",
        {
            "units": None,
            "plants": "unit,fuel,capacity_mw\nB,gas,300\nA,coal,500\n",
            "rates": "fuel;forced_outage_rate;maintenance_weeks\ncoal;0,08;2\ngas;0,04;1\n",
        },
        {},
        lambda case: [
            (u.forced_outage_rate, o.weeks) for u, o in zip(case.units, case.outages, strict=True)
        ],
        [(0.08, 2), (0.04, 1)],
    ),
    "An actual or a planned end": (
        "outages",
        {
            "outages": "outage,unit,start,Planned End Date,Actual End Date\n"
            "x,A,02.02.2027,04.02.2027,15.02.2027\ny,B,20.02.2027,21.02.2027,\n"
        },
        {},
        lengths,
        [("A", 2, 14, 600), ("B", 20, 2, 200)],
    ),
    "Outages by the hour": (
        "outages",
        {
            "outages": hourly(
                "time,unit,outage_mw", "2027-02-10", 72, lambda n: ("A", 50 * (n // 24))
            )
        },
        {},
        lengths,
        [("A", 11, 1, 50), ("A", 12, 1, 100)],
    ),
    "Lines in amps": (
        "lines",
        AREAS
        | {
            "lines": "name,from_bus,to_bus,kv,length_km,x_ohm_per_km,max_i_ka,df,parallel\n"
            "L,Hill,Bay,200,40,0.3,1,0.5,3\n"
        },
        {},
        limits,
        [("Hill", "Bay", pytest.approx(519.615, abs=1e-3), None, pytest.approx(0.01))],
    ),
    "Both ends in one cell": (
        "lines",
        AREAS
        | {
            "lines": "Flow path,Forward capability (MW),Reverse capability (MW)\nHill - Bay,90,70\n"
        },
        {},
        limits,
        [("Hill", "Bay", 90, 70, None)],
    ),
    "Undated years in a row": (
        "load",
        {
            "load": None,
            "first": lines("week,peak_mw", ((week, 400) for week in range(1, 53))),
            "second": "week,peak_mw\n1,500\n2,510\n",
        },
        {},
        lambda case: case.load.peak_mw[51:],
        (400, 500, 510),
    ),
    "Whole years only": (
        "load",
        {"load": hourly("time,load_mw", "2022-01-01", 24 * 760, lambda n: (400 + n // 8760,))},
        {"weather_years": True, "start_date": "2027-01-01"},
        peaks,
        [400, 401],
    ),
    "Versions by zone": (
        "load",
        {
            "load": "week,North low,South low,North high,South high\n"
            "1,300,100,350,120\n2,310,90,340,110\n"
        },
        {"weather_years": True},
        lambda case: sorted(peaks(case)),
        [400, 470],
    ),
}


def test_each_recipe_has_a_test():
    of_operators = (Path(__file__).parents[1] / "outages/test_operators_lists.py").read_text(
        "utf-8"
    )
    assert {
        title for title in RECIPES if title not in of_operators
    } == FLEETS.keys() | OTHERS.keys()


@pytest.mark.parametrize("title", FLEETS)
def test_a_recipe_for_a_fleet_list(tmp_path, title):
    text, expected = FLEETS[title]
    write(tmp_path, units=None, load=DAYS)
    (tmp_path / "units.sql").write_text(RECIPES[title], encoding="utf-8")
    file, sheet = re.search(r"'([\w]+\.(?:csv|xlsx))#?(\w*)'", RECIPES[title]).groups()
    if file.endswith(".csv"):
        (tmp_path / file).write_text(text)
    else:
        book = Workbook()
        book.active.append(["About this list"])
        own = book.create_sheet(sheet or "List")
        for row in csv.reader(text.splitlines()):
            own.append([float(cell) if cell.isdigit() else cell or None for cell in row])
        book.save(tmp_path / file)
    assert sizes(read_case(tmp_path).case) == expected


@pytest.mark.parametrize("title", OTHERS)
def test_a_recipe_for_another_table(tmp_path, monkeypatch, title):
    table, files, options, look, expected = OTHERS[title]
    write(tmp_path, **{"units": "unit,capacity_mw\nA,600\nB,200\n", "load": DAYS, **files})
    (tmp_path / f"{table}.sql").write_text(RECIPES[title], encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    assert look(read_case(tmp_path, ReadOptions(**options)).case) == expected
