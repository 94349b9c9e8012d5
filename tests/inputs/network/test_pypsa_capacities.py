"""What each component of a PyPSA folder can deliver, and when."""

import math
from dataclasses import replace

import pandas as pd
import pytest

import gms
from gms.model.ratings import rated_mw
from tests.inputs.advice import sizes
from tests.inputs.network.test_pypsa import STATIC, following, read, refused, rows

FUELS = STATIC | {
    "buses": "name,carrier\nN,AC\nS,AC\nH2,H2\nGas,gas\n",
    "links": "name,bus0,bus1,p_nom,efficiency\nSplit,N,H2,20,0.7\nCell,H2,N,80,0.5\n",
}


def spaced(count, step, weighting=1):
    times = pd.date_range("2027-01-04", periods=count, freq=step)
    snapshots = rows(",snapshot,generators", range(count), times, [weighting] * count)
    return STATIC | {"snapshots": snapshots}


def series(name, values):
    return rows(f",{name}", range(len(values)), values)


def test_one_bus_is_no_network(tmp_path):
    files = {
        "buses": "name\nS\nUnused\n",
        "lines": None,
        "generators": "name,bus,p_nom,carrier\nBay,S,90,gas\nFarm,S,40,onwind\n",
        "loads": "name,bus,p_set\nTown,S,0\nRoofs,S,-5\n",
        "shunt_impedances": "name,bus,g\nLeak,S,20\n",
    }
    case = read(tmp_path, files, load_sigma=0).case
    assert (case.buses, case.lines, case.installed_mw) == ((), (), 95)
    assert case.load.series.load_mw.tolist() == [100, 100, 80]
    assert gms.evaluate(case).objective == 5
    apart = files | {"generators": files["generators"].replace("Bay,S", "Bay,Unused")}
    assert "no lines in service" in refused(tmp_path, apart)


@pytest.mark.parametrize(
    ("supply", "store", "mw"),
    [
        ("", "H2,0,0", None),
        ("", "H2,900,0", None),
        ("Import,H2,500,H2,False,1", "H2,0,0", None),
        ("Import,H2,500,H2,True,0", "H2,0,0", None),
        ("Import,H2,0,H2,True,1", "H2,0,0", None),
        ("H2 load,H2,1e6,load,True,1", "H2,0,0", None),
        ("Import,H2,10,H2,True,1", "H2,900,0", 5),
        ("Import,H2,500,H2,True,1", "H2,0,0", 40),
        ("", "H2,0,-1", 40),
    ],
)
def test_a_link_is_as_firm_as_its_fuel(tmp_path, supply, store, mw):
    files = FUELS | {
        "generators": f"name,bus,p_nom,carrier,active,p_max_pu\nBay,N,200,gas,True,1\n{supply}",
        "stores": f"name,bus,e_initial,e_min_pu\nTank,{store}\n",
    }
    assert sizes(read(tmp_path, files, storage_hours=0)).get("Cell") == mw
    assert sizes(read(tmp_path, files, firm="Cell"))["Cell"] == 40


@pytest.mark.parametrize(
    ("files", "mw"),
    [
        ({"generators": "name,bus,p_nom\nWell,Gas,200\n"}, 100),
        ({"generators": "name,bus,p_nom_extendable\nWell,Gas,True\n"}, 100),
        ({"generators": None, "stores": "name,bus,e_initial\nField,Gas,1e9\n"}, 100),
    ],
)
def test_plants_with_enough_fuel(tmp_path, files, mw):
    links = "name,bus0,bus1,p_nom,efficiency\nA,Gas,N,100,0.5\nB,Gas,N,100,0.5\n"
    assert read(tmp_path, FUELS | files | {"links": links}).case.installed_mw == mw


@pytest.mark.parametrize(("well_mw", "shares_mw"), [(150, {"A": 50, "B": 20}), (80, {"A": 40})])
def test_plants_that_share_too_little_fuel_ask(tmp_path, well_mw, shares_mw):
    """While A is out, B could burn its gas."""
    files = FUELS | {
        "generators": f"name,bus,p_nom\nWell,Gas,{well_mw}\n",
        "links": "name,bus0,bus1,p_nom,efficiency\nA,Gas,N,100,0.5\nB,Gas,N,100,0.4\n",
    }
    assert sizes(following(tmp_path, files)) == pytest.approx(shares_mw)


@pytest.mark.parametrize(("highest", "mw"), [(1, 80), (0.75, 55)])
def test_an_efficiency_curve(tmp_path, highest, mw):
    """The output is 30 MW at half load and 80 at full, with a straight line between."""
    curve = "name,A,A\nattribute,p_pu,efficiency\nbreakpoint,,\n0,0,0\n1,0.5,0.3\n2,1,0.4\n"
    files = FUELS | {
        "generators": "name,bus,p_nom\nWell,Gas,900\n",
        "links": f"name,bus0,bus1,p_nom,p_max_pu\nA,Gas,N,200,{highest}\n",
        "links-efficiency-pw": curve,
    }
    assert sizes(read(tmp_path, files)) == {"A": mw}
    assert "is not whole" in refused(tmp_path, files | {"links-efficiency-pw": curve[:-4]})


@pytest.mark.parametrize(
    ("limits", "mw"), [("70,inf,", 70), ("0,20,", 20), ("0,inf,55", 55), ("10,90,", 30)]
)
def test_an_optimum_keeps_to_the_limits_set_since(tmp_path, limits, mw):
    header = "name,bus,p_nom_extendable,p_nom_opt,p_nom_min,p_nom_max,p_nom_set"
    files = STATIC | {"generators": f"{header}\nBay,N,True,30,{limits}\n"}
    assert sizes(read(tmp_path, files)) == {"Bay": mw}


def test_modules_fail_and_go_out_alone(tmp_path):
    generators = "name,bus,p_nom,p_nom_mod,p_max_pu\nA,N,600,200,0.9\nB,N,50,30,1\nC,N,9,9,1\n"
    files = STATIC | {
        "generators": generators,
        "links": "name,bus0,bus1,p_nom,p_nom_mod,p_min_pu\nDC,N,S,80,40,-0.5\n",
    }
    reading = read(tmp_path, files, maintenance_weeks=2)
    expected = {"A 1": 180, "A 2": 180, "A 3": 180, "B 1": 30, "B 2": 20, "C": 9}
    assert sizes(reading) == expected == {o.name: o.capacity_mw for o in reading.case.outages}
    assert reading.case.lines[1:] == tuple(
        gms.Line(f"DC {n}", "N", "S", 40, reverse_mw=20) for n in (1, 2)
    )
    files["generators"] = generators.replace("600,200", "600,0.1")
    assert sizes(following(tmp_path, files)) == {"A": 540, "B": 50, "C": 9}


FALLING = [1, 1, 1, 0.9, 0.9, 0.9, 0, 0]


@pytest.mark.parametrize(
    "files",
    [
        {"generators": "name,bus,p_nom,carrier\nA,N,200,nuclear\n"},
        {"generators": "name,bus,p_nom,maintenance_weeks\nA,N,200,1 day\n"},
        {
            "buses": FUELS["buses"],
            "generators": "name,bus,p_nom\nWell,Gas,900\n",
            "generators-p_max_pu": None,
            "links": "name,bus0,bus1,p_nom,efficiency\nA,Gas,N,400,0.5\n",
            "links-p_max_pu": series("A", FALLING),
        },
    ],
)
def test_a_plant_whose_limit_changes_is_rated_by_the_day(tmp_path, files):
    files = spaced(8, "12h", 12) | {"generators-p_max_pu": series("A", FALLING)} | files
    case = read(tmp_path, files, maintenance_weeks=1 / 7, step="day").case
    assert rated_mw(case.units[0], 4).tolist() == [200, 180, 180, 0]
    assert [(outage.name, outage.weeks) for outage in case.outages] == [("A", 1)]
    assert case.load.peak_mw == (40,) * 4
    later = read(tmp_path, files, step="day", start_date="2027-01-06").case
    assert rated_mw(later.units[0], 2).tolist() == [180, 0]


def test_a_weekly_load_meets_the_lowest_of_each_weeks_days(tmp_path):
    (load := tmp_path / "demand.txt").write_text("week,peak_mw\n1,90\n2,80\n")
    files = spaced(14, "D") | {
        "generators": "name,bus,p_nom,carrier\nA,N,200,coal\n",
        "generators-p_max_pu": series("A", [1] * 9 + [0.5] + [1] * 4),
    }
    assert rated_mw(read(tmp_path, files, None, load).case.units[0], 2).tolist() == [200, 100]


@pytest.mark.parametrize(("carrier", "shares"), [("onwind", FALLING), ("gas", [1, 0] * 4)])
def test_output_that_is_no_rating_loses_its_maintenance_only_on_request(tmp_path, carrier, shares):
    header = "name,bus,p_nom,carrier,maintainable,maintenance_duration"
    files = spaced(8, "12h", 12) | {
        "generators": f"{header}\nBay,N,90,coal,False,0\nA,N,20,{carrier},True,24\n",
        "generators-p_max_pu": series("A", shares),
    }
    as_profile, as_unit = (following(tmp_path, files, choice).case for choice in (0, 1))
    assert as_profile.load.series.load_mw.tolist() == [40 - 20 * share for share in shares]
    assert (as_profile.outages, [outage.name for outage in as_unit.outages]) == ((), ["A"])


@pytest.mark.parametrize(("hours", "weighting"), [(25, 25), (48, 48), (100, 1)])
def test_snapshots_longer_than_a_day(tmp_path, hours, weighting):
    files = spaced(8, f"{hours}h", weighting) | {"loads-p_set": series("Town", range(8))}
    load = read(tmp_path, files).case.load.series
    assert load.load_mw.tolist() == [40 + at // hours for at in range(8 * hours)]


@pytest.mark.parametrize(("weighting", "duration", "days"), [(24, 72, 3), (1, 3, 3), (1, 120, 5)])
def test_a_duration_is_in_weightings(tmp_path, weighting, duration, days):
    generators = f"name,bus,p_nom,maintainable,maintenance_duration\nA,N,90,True,{duration}\n"
    case = read(tmp_path, spaced(14, "D", weighting) | {"generators": generators}, step="day").case
    assert case.outages[0].weeks == days


def test_a_link_that_stays_partly_in_service(tmp_path):
    header = "name,bus0,bus1,p_nom,maintainable,maintenance_duration,maintenance_pu"
    files = STATIC | {
        "lines": None,
        "loads": "name,bus,p_set\nTown,S,100\n",
        "links": f"{header}\nCable,N,S,120,True,168,0.25\n",
    }
    case = read(tmp_path, files).case
    costs = gms.evaluate(replace(case, load_sigma=0), {"Cable": 2}).week_cost
    assert costs[:3] == pytest.approx([0, 10, 0])


def test_a_column_for_units_on_a_line_asks(tmp_path):
    files = STATIC | {"lines": "name,bus0,bus1,x,s_nom,count\nNS,N,S,50,80,2\n"}
    assert [line.capacity_mw for line in following(tmp_path, files, -1).case.lines] == [80]


@pytest.mark.parametrize(
    ("carrier", "r", "ohms"), [("HVDC", 2, 2), ("AC", 2, 50), ("power", 2, 2), ("power", 0, 50)]
)
def test_resistance_counts_for_any_carrier_but_ac(tmp_path, carrier, r, ohms):
    files = {
        "buses": f"name,v_nom,carrier\nN,100,{carrier}\nS,100,{carrier}\n",
        "lines": f"name,bus0,bus1,x,r,s_nom\nNS,N,S,50,{r},80\n",
    }
    assert read(tmp_path, files).case.lines[0].reactance == ohms / 100**2


def test_a_transformers_phase_shift(tmp_path):
    """One radian across 0.1 per unit of 200 MVA drives 2,000 MW."""
    header, per_degree = "name,bus0,bus1,x,s_nom,phase_shift", -2000 * math.pi / 180
    files = {"lines": None, "transformers": f"{header},v_ang_max\nT,N,S,0.1,200,1,3\n"}
    (line,) = read(tmp_path, files).case.lines
    figures = line.shift_mw, line.capacity_mw, line.reverse_mw
    assert figures == pytest.approx([per_degree, -2 * per_degree, -4 * per_degree])

    files["transformers-phase_shift"] = series("T", [1, 2, 3])
    assert following(tmp_path, files).case.lines[0].shift_mw == 0

    files["transformers"] = f"{header}_min,phase_shift_max\nT,N,S,0.1,200,2,9\n"
    assert following(tmp_path, files).case.lines[0].shift_mw == pytest.approx(2 * per_degree)
