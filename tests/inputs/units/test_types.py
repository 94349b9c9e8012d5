"""Which kinds of unit are firm capacity."""

import pytest

from tests.inputs.advice import follow, question, run, sizes
from tests.inputs.samples import account
from tests.inputs.units.two_units import TWO, fleet


@pytest.mark.parametrize(
    ("kind", "is_firm"),
    [
        *((kind, True) for kind in ("Hydro", "CSP", "Solar Thermal", "Hydro Water Reservoir")),
        ("Solar Thermal with Energy Storage", True),
        *((kind, False) for kind in ("Hydro Pumped Storage", "Pump hydro", "Hydrogen storage")),
        *((kind, False) for kind in ("Wind Offshore", "PV", "Solar", "Batteries", "STORAGE")),
    ],
)
def test_which_types_are_firm(tmp_path, kind, is_firm):
    units = f"unit,capacity_mw,type\nA,2000,Gas\nZ,0,Gas\nX,100,{kind}\n"
    reading = run(tmp_path, "--storage-hours 0", units=units)
    assert [unit.name for unit in reading.case.units] == ["A", "X"][: 1 + is_firm]
    assert account(reading).count("left out of firm capacity") == 2 - is_firm
    assert len(run(tmp_path, "--firm x", units=units).case.units) == 2


@pytest.mark.parametrize(
    "kind",
    ["onwind", "offwind-dc", "solar rooftop", "load", "Load shedding", "VOLL", "Windenergie"],
)
def test_a_planning_models_words_for_what_is_not_firm(tmp_path, kind):
    assert sizes(run(tmp_path, units=fleet("carrier", "lignite", kind))) == {"A": 900}


def test_the_source_of_the_data_is_no_fuel(tmp_path):
    units = fleet("primary_fuel,source", "Hydro,Wiki-Solar", "Wind,Oil and Gas Authority")
    assert sizes(run(tmp_path, units=units)) == {"A": 900}


def test_a_wind_farm_without_a_size_leaves_no_nan(tmp_path):
    units = "unit,MW,fuel\nA,1300,coal\nHill,35,wind\nDale,,wind\n"
    assert "2 units of wind (35 MW: " in account(run(tmp_path, units=units))


@pytest.mark.parametrize(
    ("header", "a", "b"),
    [
        ("type", "Steam", "Variable speed hydro"),
        ("Technology,Fuel", "STUR,NUC", "COMC,GAS"),
        ("type", "Peaker", ""),
        ("Region", "PS", "FW"),
        ("Country", "KW", "GW"),
        ("source", "Annual report", "Survey"),
        ("State,ISO,Manufacturer", "TX,ERCOT,GE", "OK,SPP,ABB"),
        ("PM", "ST", "GT"),
        ("Last overhaul,Design temp (°C)", "2021,15", "2023,15"),
        ("Owner", "Solar Co", "Wind Ltd"),
    ],
)
def test_firm_units_ask_nothing(tmp_path, header, a, b):
    assert sizes(run(tmp_path, units=fleet(header, a, b))) == TWO


@pytest.mark.parametrize(
    ("header", "a", "b"),
    [
        ("type", "coal", "WTON"),
        ("type", "coal", "Other"),
        ("type", "gas", "7"),
        ("Technology,Fuel", "HDAM,coal", "HPHS,WAT"),
        ("Technology,Fuel", "Turbine,coal", "Turbine,WIN"),
    ],
)
def test_an_unknown_type_asks_with_its_mw_and_both_answers_work(tmp_path, header, a, b):
    units = fleet(header, a, b)
    (fault,) = question(tmp_path, units=units).faults
    assert (fault.kind, "400 MW" in fault.problem) == ("unknown-type", True)
    assert sizes(follow(tmp_path, "--skip", units=units)) == {"A": 900}
    assert sizes(follow(tmp_path, "--firm", units=units)) == TWO


def test_a_type_that_only_a_name_suggests_asks(tmp_path):
    units = "Plant,Unit,MW\nBay,1,900\nBay,2,400\nMoor Wind Farm,1,80\n"
    assert sizes(follow(tmp_path, "--skip", units=units)) == {"Bay 1": 900, "Bay 2": 400}
    assert follow(tmp_path, "--firm", units=units).case.installed_mw == 1380


def test_an_unknown_type_that_adds_no_capacity_asks_nothing(tmp_path):
    units = "unit,MW,type,status\nA,1300,gas,OP\nB,0,SYNC,OP\nC,50,XYZ,Retired\n"
    assert sizes(run(tmp_path, units=units)) == {"A": 1300}


def test_a_type_under_an_unknown_header_asks(tmp_path):
    assert sizes(follow(tmp_path, "--column", units=fleet("Class", "Steam", "Wind"))) == {"A": 900}


@pytest.mark.parametrize(
    ("header", "a", "b"),
    [("Class", "NUC", "WTON"), ("PM", "ST", "WT"), ("psr", "B04", "B19"), ("Вид", "ТЭЦ", "ВЭС")],
)
def test_codes_may_be_types_if_nothing_else_is(tmp_path, header, a, b):
    (fault,) = question(tmp_path, units=fleet(header, a, b)).faults
    assert {"columns": {"type": header}} in [offer.values for offer in fault.offers]
    assert sizes(run(tmp_path, units=fleet(f"{header},fuel", f"{a},coal", f"{b},gas"))) == TWO


def test_a_type_may_be_given_only_at_the_head_of_its_group(tmp_path):
    units = "type,unit,MW\nCoal,A,900\n,B,400\nWind,C,200\n,D,100\n"
    assert sizes(follow(tmp_path, "--skip", units=units)) == TWO
    units = "unit,MW\nWind farms,\nHill,200\nThermal,\nA,900\nB,400\n"
    assert sizes(follow(tmp_path, "--skip", "--skip", units=units)) == TWO
