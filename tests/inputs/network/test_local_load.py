from pathlib import Path

import numpy as np
import pytest

from gms import ReadOptions, evaluate, read_case, read_case_files
from tests.inputs.network.tables import BUSES, follow, local, refused, run
from tests.inputs.rts_gmlc import FOLDER, PROFILES, needs_rts_gmlc
from tests.inputs.samples import account, hours, lines, zones

NORTH, SOUTH, EAST = [100, 130, 90], [500, 420, 610], [310, 350, 330]
BY_BUS = {("North", False): NORTH, ("South", False): SOUTH, ("East", False): EAST}
WIND_FLEET = "unit,capacity_mw,type,bus\nA,2000,gas,North\n"
WIND_FLEET += "W1,90,wind,East\nW2,90,wind,East\nW3,90,wind,South\n"


def weekly(header, *columns, first=1):
    return lines(f"week,{header}", zip(range(first, first + 3), *columns, strict=True))


def hourly(header, load, row_of):
    return lines(f"time,{header}", ((f"{at:%Y-%m-%d %H:%M}", *row_of(mw)) for at, mw in load))


def test_areas_need_no_table_of_buses(tmp_path):
    case = run(
        tmp_path,
        "--load-sigma 0",
        buses=None,
        lines="from,to,capacity\nNorth,South,300\nSouth,East,1000\n",
        units="unit,capacity_mw,Region\nA,2000,north\nB,500,South\n",
        load=weekly("North,South,East", NORTH, SOUTH, EAST),
    ).case
    # Beyond North there are 800 MW, for loads of 810, 770 and 940.
    assert evaluate(case).objective == pytest.approx(10 + 0 + 140)


def test_the_example_of_areas_has_risk_that_one_node_lacks():
    evaluation = evaluate(read_case(Path(__file__).parents[3] / "examples/areas").case)
    assert sum(evaluation.week_cost) > 1.5 * sum(evaluation.one_node_week_cost)


@pytest.mark.parametrize(
    "load",
    [
        weekly("East,north,SOUTH", EAST, NORTH, SOUTH),
        weekly("North load (MW),load_south_mw,Bus East [MW]", NORTH, SOUTH, EAST),
        weekly("North,South,East,Total,Price", NORTH, SOUTH, EAST, [910, 900, 1030], [1, 5, 2]),
        weekly("North,South,East,North forecast", NORTH, SOUTH, EAST, SOUTH),
        lines(
            "week,zone,peak_mw",
            ((w + 1, n, mw[w]) for (n, _), mw in BY_BUS.items() for w in range(3)),
        ),
    ],
)
def test_columns_go_to_the_buses_that_they_name(tmp_path, load):
    assert local(run(tmp_path, load=load).case.load) == BY_BUS


def test_columns_go_to_areas_and_are_scaled_and_laid_on_days(tmp_path):
    case = run(tmp_path, "--load-scale 2 --step day", load=weekly("Hills,Plain", NORTH, SOUTH)).case
    shares = case.grid.split(case.load, np.array([0, 7])).shares
    expected_mw = [[200, 1000 * 3 / 7, 1000 * 4 / 7], [260, 840 * 3 / 7, 840 * 4 / 7]]
    assert shares * [[1200], [1100]] == pytest.approx(np.array(expected_mw))


def test_joined_files_may_order_their_columns_differently(tmp_path):
    files = {
        "case": 'load = ["load.csv", "later.csv"]',
        "load": weekly("North,South,East", NORTH, SOUTH, EAST),
    }
    later = weekly("East,South,North", EAST, SOUTH, NORTH, first=4)
    assert local(run(tmp_path, later=later, **files).case.load) == {
        k: 2 * mw for k, mw in BY_BUS.items()
    }
    assert "same buses or areas" in refused(
        tmp_path, later=weekly("peak_mw", SOUTH, first=4), **files
    )


@pytest.mark.parametrize("step", ["week", "day"])
def test_hourly_parts_keep_their_hours(tmp_path, step):
    load = hours()
    halves = [(at.replace(minute=m), mw % 50 + m / 3) for at, mw in load for m in (0, 30)]
    case = run(
        tmp_path,
        f"--step {step} --start-date 2027-01-03",
        units=WIND_FLEET,
        load=hourly(
            "North (GWh),South (GWh),East (GWh)", load, lambda mw: np.divide(zones(mw), 1000)
        ),
        wind=hourly("W1,W2,W3,total", halves, lambda mw: (mw, 7, 80 - mw, 87)),
        case='subtract = ["wind.csv"]',
    ).case
    parts, kept = local(case.load), np.array([mw for _, mw in load[48:]])
    assert parts["South", False] == pytest.approx([zones(mw)[1] for mw in kept])
    assert parts["East", True] == pytest.approx(kept % 50 + 5 + 7)
    assert case.load.series.load_mw == pytest.approx(kept - 87)


@pytest.mark.parametrize(
    ("wind", "place"),
    [
        (weekly("South", [10, 20, 30]), "South"),
        (weekly("wind_plain (MW)", [10, 20, 30]), "Plain"),
        (weekly("area,wind_mw", ["Plain"] * 3, [10, 20, 30]), "Plain"),
    ],
)
def test_a_profile_is_supply_at_the_place_that_it_names(tmp_path, wind, place):
    files = {"load": weekly("peak_mw", SOUTH), "wind": wind, "case": 'subtract = ["wind.csv"]'}
    assert local(run(tmp_path, **files).case.load) == {(place, True): [10, 20, 30]}


def test_zones_that_name_no_place_ask_before_they_are_split(tmp_path):
    load = follow(tmp_path, "--load-by share", load=weekly("Zone 7,Zone 8", NORTH, SOUTH)).case.load
    assert (load.local, load.peak_mw) == ((), (600, 550, 700))


def test_a_profile_of_no_unit_is_split_as_the_load_is(tmp_path):
    wind = weekly("W3,solar", [10, 20, 30], [5, 9, 6])
    reading = run(
        tmp_path,
        units=WIND_FLEET,
        load=weekly("peak_mw", SOUTH),
        wind=wind,
        case='subtract = ["wind.csv"]',
    )
    assert local(reading.case.load) == {("South", True): [10, 20, 30], (None, True): [5, 9, 6]}
    assert "'solar' names no unit" in account(reading)
    units = WIND_FLEET.replace("wind,South", "wind,")
    assert "'W3' is a unit with no bus" in refused(tmp_path, units=units, load=None)


@pytest.mark.parametrize("layout", ["columns", "rows"])
def test_each_weather_year_has_its_own_parts(tmp_path, layout):
    load = weekly(
        "Hills 2018,Plain 2018,Plain 2019,Hills 2019", NORTH, SOUTH, SOUTH[::-1], NORTH[::-1]
    )
    if layout == "rows":
        rows = [
            (y, w + 1, NORTH[::s][w], SOUTH[::s][w])
            for y, s in ((2018, 1), (2019, -1))
            for w in range(3)
        ]
        load = lines("weather_year,week,Hills,Plain", rows)
    wind = weekly("W1 2018,W1 2019", [10, 20, 30], [40, 50, 60])
    files = {"units": WIND_FLEET, "load": load, "wind": wind, "case": 'subtract = ["wind.csv"]'}
    years = run(tmp_path, "--weather-years", **files).case.load.weather_years
    assert local(years["2019"]) == {
        ("North", False): NORTH[::-1],
        ("Plain", False): SOUTH[::-1],
        ("East", True): [40, 50, 60],
    }
    assert local(years["2018"])["Plain", False] == SOUTH


def test_columns_of_which_only_some_match_are_asked_about(tmp_path):
    load = weekly("North,South,Eats", NORTH, SOUTH, EAST)
    assert "'Eats' names no bus or area, but other columns do. Did you mean 'East'?" in refused(
        tmp_path, load=load
    )
    by_share = follow(tmp_path, "--load-by share", load=load).case.load
    assert (by_share.local, by_share.peak_mw) == ((), (910, 900, 1030))


@pytest.mark.parametrize("name", ["Eats", "Gas Valley"])
def test_a_stranger_is_not_dropped_as_a_total_or_as_supply(tmp_path, name):
    load = weekly(f"North,South,{name}", NORTH, SOUTH, np.add(NORTH, SOUTH))
    assert f"'{name}' names no bus" in refused(tmp_path, buses=None, load=load)


def test_a_bus_loses_its_load_only_if_the_user_says_so(tmp_path):
    load = weekly("North,South", NORTH, SOUTH)
    assert "none covers the bus 'East'" in refused(tmp_path, load=load)
    assert len(follow(tmp_path, "--load-by bus", load=load).case.load.local) == 2


def test_no_load_counts_twice(tmp_path):
    load = weekly("Hills,Plain,East", NORTH, SOUTH, EAST)
    assert "Several columns hold load at the bus 'East'" in refused(tmp_path, load=load)
    load = weekly("Hills,Plain,Total load", NORTH, SOUTH, [700, 700, 800])
    assert follow(tmp_path, "--load-column", load=load).case.load.peak_mw == (700, 700, 800)
    assert follow(tmp_path, "--ignore-column", load=load).case.load.peak_mw == (600, 550, 700)


def test_a_name_of_both_a_bus_and_an_area(tmp_path):
    buses = BUSES.replace("Hills", "North").replace("Plain", "South")
    load = weekly("North,South", NORTH, SOUTH)
    assert "'South' names both a bus and an area" in refused(tmp_path, buses=buses, load=load)
    for reading in (
        follow(tmp_path, "--load-by area", buses=buses, load=load),
        run(tmp_path, buses=buses, load=load.replace("South", "Area South")),
    ):
        assert {(p.bus, p.area) for p in reading.case.load.local} == {
            ("North", None),
            (None, "South"),
        }
    by_bus = run(tmp_path, buses=buses, load=weekly("North,South,East", NORTH, SOUTH, EAST))
    assert local(by_bus.case.load) == BY_BUS


def test_24_numbered_buses_are_not_taken_for_hours(tmp_path):
    numbers = range(1, 25)
    files = {
        "buses": None,
        "lines": lines("from,to,mw", ((n, n + 1, 500) for n in numbers[:-1])),
        "units": "unit,capacity_mw,bus\nA,2000,1\n",
    }
    header, row = ",".join(map(str, numbers)), [30 + n for n in numbers]
    load = lines(f"week,{header}", ((week, *row) for week in (1, 2, 3)))
    assert local(run(tmp_path, load=load, **files).case.load)["7", False] == [37] * 3
    load = lines(f"date,{header}", ((f"2027-01-{day:02}", *row) for day in range(1, 15)))
    assert (
        local(follow(tmp_path, "--load-by bus", load=load, **files).case.load)["7", False]
        == [37] * 14
    )


@needs_rts_gmlc
@pytest.mark.slow
def test_rts_gmlc_as_it_is_shipped():
    files = (FOLDER / "gen.csv", FOLDER / "DAY_AHEAD_regional_Load.csv")
    tables = (FOLDER / "branch.csv", FOLDER / "dc_branch.csv")
    reading = read_case_files(
        *files,
        ReadOptions(subtract=PROFILES, buses=FOLDER / "bus.csv", lines=tables, storage_hours=0),
    )
    case, one_node = (
        reading.case,
        read_case_files(*files, ReadOptions(subtract=PROFILES, storage_hours=0)).case,
    )
    assert (case.outages, case.load.peak_mw) == (one_node.outages, one_node.load.peak_mw)
    grid = read_case("3ts-grid").case
    assert (case.buses, case.lines[:-1]) == (grid.buses, grid.lines)
    assert (case.lines[-1].capacity_mw, case.lines[-1].reactance) == (100, None)
    parts = local(case.load)
    assert (parts["2", False][0], parts["317", True][0]) == (1102.675901, 795.1)
    net_mw = sum(-part.mw if part.is_supply else part.mw for part in case.load.local)
    assert net_mw == pytest.approx(case.load.series.load_mw)
    assert "Tr Ratio" in reading.unused_columns[str(FOLDER / "branch.csv")]
