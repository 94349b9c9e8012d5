"""Folders in the layouts that PyPSA's versions write."""

from datetime import date

import pytest

import gms
from gms.inputs.options import given
from gms.notices import worded
from tests.inputs.advice import kinds, options_of
from tests.inputs.samples import account

TIMES = [f"2027-01-04 0{hour}:00:00" for hour in range(3)]
FILES = {
    "buses": "name,v_nom\nN,100\nS,100\n",
    "lines": "name,bus0,bus1,x,s_nom\nNS,N,S,50,80\n",
    "generators": "name,bus,p_nom,carrier\nBay,N,200,gas\nFarm,S,40,onwind\n",
    "generators-p_max_pu": ",Farm\n0,0.5\n1,0.25\n2,0\n",
    "loads": "name,bus,p_set\nTown,S,0\nMill,S,10\nCity,N,30\n",
    "loads-p_set": ",Town\n0,100\n1,90\n2,60\n",
    "snapshots": ",snapshot,objective,stores,generators\n"
    + "".join(f"{at},{time},1.0,1.0,1.0\n" for at, time in enumerate(TIMES)),
}
STATIC = {"snapshots": None, "loads-p_set": None, "generators-p_max_pu": None}


def rows(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def read(folder, files=None, units=None, load=None, **options):
    for name, text in (FILES | (files or {})).items():
        if text is not None:
            (folder / f"{name}.csv").write_text(text)
    return gms.read_case_files(units, load, gms.ReadOptions(network=folder, **options))


def question(folder, files, **options):
    with pytest.raises(gms.InputError) as caught:
        read(folder, files, **options)
    return caught.value


def refused(folder, files, **options):
    return worded(question(folder, files, **options).message, "terminal")


def following(folder, files, choice=0, **options):
    """One round, in which each fault gets the offer at this place."""
    faults = question(folder, files, **options).faults
    typed = " ".join(fault.offers[choice].worded("terminal") for fault in faults)
    return read(folder, files, **given(options_of(typed)), **options)


def places(case):
    return {(part.bus, part.is_supply): part.mw.tolist() for part in case.load.local}


@pytest.mark.parametrize(
    "files",
    [
        {},
        {
            "snapshots": rows("name,weightings", TIMES, [1] * 3),
            "loads-p_set": rows("name,Town", TIMES[::-1], [60, 90, 100]),
            "generators-p_max_pu": rows(",Farm", TIMES, [0.5, 0.25, 0]),
        },
        {"generators-p_max_pu": ";Farm\n0;0,5\n1;0,25\n2;0\n"},
        {"buses": "Name,V_NOM\nN,100\nS,100\n"},
        {"loads-p_set": ",Town\n0.0,100\n1.0,90\n2.0,60\n"},
    ],
)
def test_loads_and_output_are_at_their_buses(tmp_path, files):
    case = read(tmp_path, files).case
    assert case.units == (gms.Unit("Bay", 200, bus="N"),)
    assert case.lines == (gms.Line("NS", "N", "S", 80, 0.005),)
    assert case.start_date == date(2027, 1, 4)
    assert case.load.series.load_mw.tolist() == [120, 120, 100]
    assert places(case) == {
        ("S", False): [110, 100, 70],
        ("N", False): [30, 30, 30],
        ("S", True): [20, 10, 0],
    }


def test_one_snapshot_stands_for_a_year(tmp_path):
    generators = "name,bus,p_nom,p_max_pu,carrier\nBay,N,200,0.9,gas\nFarm,S,40,0.25,wind\n"
    loads = "name,bus,p_set\nTown,S,70\nRoofs,S,-5\n"
    files = STATIC | {"generators": generators, "loads": loads}
    case = read(tmp_path, files, maintenance_weeks=1).case
    assert case.load.peak_mw == (70,) * 52
    assert {u.name: u.capacity_mw for u in case.units} == {
        "Bay": 180,
        "Farm": 10,
        "Supply Roofs": 5,
    }
    assert [outage.name for outage in case.outages] == ["Bay"]


def test_other_files_give_the_units_and_the_load(tmp_path):
    (units := tmp_path / "fleet.txt").write_text("unit,capacity_mw,bus\nHill,500,N\nFarm,40,S\n")
    (load := tmp_path / "demand.txt").write_text(rows("time,load_mw", TIMES, [300, 310, 320]))
    case = read(tmp_path, None, units, load).case
    assert [unit.name for unit in case.units] == ["Hill"]
    assert case.load.series.load_mw.tolist() == [280, 300, 320]
    assert [bus.load_share for bus in case.buses] == pytest.approx([30, 280 / 3])


@pytest.mark.parametrize(
    ("times", "weights", "hours"),
    [
        ([0, 1, 2], [1, 1, 1], [1, 1, 1]),
        (["t1", "t2", "t3"], [4, 4, 4], [4, 4, 4]),
        ([f"2027-01-04 0{hour}:00" for hour in (0, 3, 6)], [3, 3, 3], [3, 3, 3]),
        ([f"2027-01-04 0{hour}:00" for hour in (0, 1, 4)], [1, 3, 2], [1] * 6),
    ],
)
def test_a_snapshot_lasts_its_weighting(tmp_path, times, weights, hours):
    snapshots = rows(",snapshot,generators", range(3), times, weights)
    series = read(tmp_path, {"snapshots": snapshots}).case.load.series
    assert series.duration_hours.tolist() == hours
    mwh = sum(mw * weight for mw, weight in zip([120, 120, 100], weights, strict=True))
    assert series.load_mw @ series.duration_hours == mwh


def test_one_investment_period_is_chosen(tmp_path):
    files = STATIC | {
        "snapshots": rows(",period,timestep", range(4), [2030] * 2 + [2040] * 2, TIMES[:2] * 2),
        "loads-p_set": rows(",Town", range(4), [1, 2, 30, 40]),
        "generators": "name,bus,p_nom,build_year,lifetime\nOld,N,90,2000,40\nNew,N,99,2040,inf\n",
    }
    assert "--where period=2030" in refused(tmp_path, files)
    case = read(tmp_path, files, where={"period": 2040}).case
    assert [unit.name for unit in case.units] == ["New"]
    assert case.load.series.load_mw.tolist() == [70, 80]


@pytest.mark.parametrize(
    ("columns", "cells", "mw"),
    [("", "", 50), (",p_nom_min", ",70", 70), (",p_nom_opt", ",120", 120)],
)
def test_an_extendable_generator(tmp_path, columns, cells, mw):
    generators = f"name,bus,p_nom,p_nom_extendable{columns}\nBay,N,50,True{cells}\n"
    reader = read if "p_nom_opt" in columns else following
    assert reader(tmp_path, STATIC | {"generators": generators}).case.installed_mw == mw


def test_an_optimum_of_nothing_has_no_column(tmp_path):
    files = STATIC | {
        "network": "name,_objective\nGrid,5e6\n",
        "links": "name,bus0,bus1,p_nom,p_nom_extendable\nTie,N,S,50,True\n",
    }
    assert [line.name for line in read(tmp_path, files).case.lines] == ["NS"]


def test_an_unknown_column_is_not_pointed_to_a_query(tmp_path):
    lines = "name,bus0,bus1,x,s_nom,cables,underground,share\nNS,N,S,50,80,3,True,0.5\n"
    error = question(tmp_path, {"lines": lines})
    assert error.faults[0].offers[-1].worded("terminal") == "--ignore-column lines:share"
    assert ".sql" not in str(error)


def test_generators_that_are_no_units(tmp_path):
    generators = (
        "name,bus,p_nom,carrier,sign,marginal_cost,active\n"
        "Base load,N,200,,1,20,True\nOld,N,70,,1,20,False\nS load,S,1e9,load,0.001,100,True\n"
        "shed_N,N,inf,,1,0,True\nLast,S,999,,1,9000,True\nPump,S,30,,-1,0,True\n"
        "Jet,S,25,oil,1,2000,True\n"
    )
    files = STATIC | {"generators": generators}
    assert kinds(question(tmp_path, files)) == {"dear"}
    reading = following(tmp_path, files)
    assert [unit.name for unit in reading.case.units] == ["Base load", "Jet"]
    assert "('Pump') that only take power" in account(reading)
    assert following(tmp_path, files, 1).case.installed_mw == 1224


def test_power_that_a_generator_must_take_is_load(tmp_path):
    generators = "name,bus,p_nom,sign,p_min_pu\nBay,N,200,1,0\nExport,S,30,-1,0.5\n"
    assert read(tmp_path, STATIC | {"generators": generators}).case.load.peak_mw[0] == 55


def test_other_carriers(tmp_path):
    files = STATIC | {
        "buses": "name,carrier\nN,AC\nS,AC\nGas,gas\nCell,battery\nHeat,heat\n",
        "generators": "name,bus,p_nom\nWell,Gas,1e5\n",
        "loads": "name,bus,p_set\nTown,S,30\nHomes,Heat,500\n",
        "stores": "name,bus\nPack,Cell\n",
        "storage_units": "name,bus,p_nom\nDam,N,60\n",
        "links": "name,bus0,bus1,bus2,p_nom,efficiency\nCHP,Gas,N,Heat,200,0.4\n"
        "In,N,Cell,,9,1\nOut,Cell,N,,9,1\nNS,N,S,,20,0.9\n",
    }
    reading = following(tmp_path, files)
    assert reading.case.units == (gms.Unit("CHP", 80, bus="N"),)
    assert reading.case.load.peak_mw[0] == 30
    assert reading.case.lines[0].name == "Line NS"
    assert reading.case.lines[1:] == (gms.Line("Link NS", "N", "S", 20, reverse_mw=0),)
    for words in ("('Out') from stores", "(60 MW: 'Dam')", "('Homes')"):
        assert words in account(reading)


def test_maintenance_and_columns_added_for_gms(tmp_path):
    files = STATIC | {
        "generators": "name,bus,p_nom,maintainable,maintenance_duration,maintenance_events,"
        "maintenance_pu,forced_outage_rate\nA,N,100,True,336,2,0.5,0.1\nB,N,50,False,900,1,1,0.2\n",
        "lines": "name,bus0,bus1,x,s_nom,maintenance_weeks,forced_outage_rate\n"
        "NS,N,S,5,80,3,0.01\n",
    }
    case = read(tmp_path, files, maintenance_weeks=1).case
    assert [(o.name, o.weeks, o.capacity_mw) for o in case.outages] == [
        ("A (1)", 2, 50),
        ("A (2)", 2, 50),
        ("B", 1, 50),
        ("NS", 3, 0),
    ]
    assert [each.forced_outage_rate for each in (*case.units, *case.lines)] == [0.1, 0.2, 0.01]


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("buses", "name,v_nom (V)\nN,1e5\nS,1e5\n", "Call it v_nom"),
        ("buses", None, "There is no buses.csv"),
        ("lines", "name,bus0,bus1,s_nom\nNS,N,S,80\n", "lines.csv, row 2: The line 'NS' has a rea"),
        ("lines", "name,bus0,bus1,type\nNS,N,S,Rope\n", "lines.csv, row 2: 'NS' has the unknown t"),
        ("lines", "line,from_bus,to_bus\nNS,N,S\n", "no column 'bus0'"),
        ("links", "name,bus0,bus1,p_nom\nA,N,N,5\n", "links.csv, row 2: The line 'A' has both e"),
        ("generators", "name,bus,p_nom\nFarm,W,5\n", "row 2: 'Farm' has the unknown bus 'W'"),
        ("generators", "name,bus,p_nom\nFarm,,5\n", "row 2: 'Farm' has no bus"),
        ("generators", "name,bus,p_nom\nFarm,N,big\n", "row 2: 'big' under 'p_nom' is not a num"),
        ("loads-p_set", ",Town\n0,1\n1,\n2,3\n", "p_set.csv, row 3: 'Town' has no finite value"),
        ("loads-p_set", ",Town\n0,1\n1,2\n", "has 2 rows, for 3"),
        ("loads-p_set", ",Twon\n0,1\n1,2\n2,3\n", "Did you mean 'Town'"),
        ("loads-p_set", "Town\n5\n6\n7\n", "No row is for the snapshot"),
        ("snapshots", rows("snapshot,generators", TIMES, [30, 1, 9]), "row 2: The snapshot stands"),
    ],
)
def test_a_fault_names_the_file_and_the_row(tmp_path, name, text, expected):
    assert expected in refused(tmp_path, {name: text})


HEAT = {"buses": "name,v_nom,carrier\nN,100,AC\nS,100,AC\nHeat,1,heat\n"}


@pytest.mark.parametrize(
    ("files", "kind"),
    [
        ({"generators": "name,bus,p_nom,e_sum_max\nBay,N,200,90\nFarm,S,0,inf\n"}, "not-modelled"),
        ({"lines-s_max_pu": ",NS\n0,1\n1,0.5\n2,1\n"}, "not-modelled"),
        ({"lines-wind_factor": ",NS\n0,1\n1,0.5\n2,1\n"}, "not-modelled"),
        ({"links": "name,bus0,bus1,p_nom,efficiency\nDC,N,S,20,0.9\n"}, "not-modelled"),
        (
            {
                "links": "name,bus0,bus1,p_nom\nDC,N,S,20\n",
                "links-p_max_pu": ",DC\n0,1\n1,0\n2,1\n",
            },
            "not-modelled",
        ),
        (HEAT | {"links": "name,bus0,bus1,p_nom,p_min_pu\nPump,N,Heat,20,1\n"}, "not-modelled"),
        (
            HEAT
            | {
                "links": "name,bus0,bus1,p_nom\nPump,N,Heat,20\n",
                "loads": FILES["loads"] + "Homes,Heat,15\n",
            },
            "not-modelled",
        ),
        ({"global_constraints": "name,type,constant\nGas,operational_limit,9\n"}, "not-modelled"),
        ({"snapshots": rows("snapshot,generators", TIMES, [365] * 3)}, "not-modelled"),
        ({"lines": "name,bus0,bus1,x,s_nom,status\nNS,N,S,50,80,0\n"}, "unused-columns"),
        ({"links": "name,bus0,bus1,p_nom,delay\nDC,N,S,20,2\n"}, "unused-columns"),
        ({"lines": "name,bus0,bus1,x,s_nom,planned\nNS,N,S,50,80,True\n"}, "unused-columns"),
    ],
)
def test_what_could_change_the_answer_is_passed_over_only_on_request(tmp_path, files, kind):
    assert kinds(question(tmp_path, files)) == {kind}
    reading = following(tmp_path, files, -1)
    assert reading.case.installed_mw == 200
    assert all(notice.level == "note" for notice in reading.notices)


def test_dates_added_for_gms_fix_the_maintenance(tmp_path):
    generators = "name,bus,p_nom,maintenance_weeks,maintenance_start\nBay,N,200,2,2027-01-18\n"
    case = read(tmp_path, STATIC | {"generators": generators}, start_date="2027-01-04").case
    assert (case.outages[0].earliest_start, case.outages[0].latest_start) == (3, 3)


def test_an_outage_may_not_swallow_a_toys_horizon(tmp_path):
    files = {
        "snapshots": "snapshot\n0\n1\n2\n",
        "generators": "name,bus,p_nom,maintainable,maintenance_duration\n"
        "Bay,N,200,True,2\nFarm,S,0,False,0\n",
    }
    assert "short-horizon" in kinds(question(tmp_path, files))
    case = read(tmp_path, files, step_minutes=1440).case
    assert (case.calendar.days, case.outages[0].weeks) == (3, 2)
