"""Which column is the capacity, in what unit, and of how many units."""

import pytest

from tests.inputs.advice import follow, offers, question, run, sizes, weeks
from tests.inputs.units.two_units import TWO, fleet, kinds_asked


def test_a_count_makes_like_units_each_with_its_outage(tmp_path):
    units = "Name,Max Capacity,Units,Maintenance (weeks)\nBay,400,3,2\nHill,90,1,1\nNew,500,0,1\n"
    reading = run(tmp_path, units=units)
    assert sizes(reading) == {"Bay 1": 400, "Bay 2": 400, "Bay 3": 400, "Hill": 90}
    assert weeks(reading) == {"Bay 1": 2, "Bay 2": 2, "Bay 3": 2, "Hill": 1}


@pytest.mark.parametrize(
    "header",
    [
        "Station,Capacity,No. of units",
        "unit,Installed capacity,count",
        "Name,MW,Number of generators",
        "Name,MW,Sets",
        "Name,Capacity,Units",
        "Name,MW,Engines",
    ],
)
def test_a_count_beside_what_may_be_a_plants_total_asks(tmp_path, header):
    units = f"{header}\nBay,1200,2\n"
    assert sizes(follow(tmp_path, "--capacity-per row", units=units)) == {
        "Bay 1": 600,
        "Bay 2": 600,
    }
    assert follow(tmp_path, "--capacity-per unit", units=units).case.installed_mw == 2400


@pytest.mark.parametrize(
    "header", ["Total Units", "Nr of units", "Number of identical sets", "Unit Qty"]
)
def test_other_headers_for_a_count(tmp_path, header):
    assert run(tmp_path, units=f"Name,Unit Size (MW),{header}\nA,400,3\n").case.installed_mw == 1200


@pytest.mark.parametrize(
    ("count", "expected"), [("2.5", "not a count"), ("60000", "120,000 units")]
)
def test_a_count_has_limits(tmp_path, count, expected):
    assert expected in str(question(tmp_path, units=fleet("count", count, count)))


@pytest.mark.parametrize("title", ["", "Figures in kW or MW\n"])
def test_a_fleet_in_an_unstated_unit_asks(tmp_path, title):
    units = f"{title}unit,capacity\nA,900000\nB,400000\n"
    assert sizes(follow(tmp_path, "--capacity-unit kW", units=units)) == TWO


@pytest.mark.parametrize(
    "note",
    ["Start-up times in hours", "Fixed O&M in USD / kW-yr", "Small sites (kW scale) are omitted"],
)
def test_a_note_about_something_else_gives_no_unit(tmp_path, note):
    reading = run(tmp_path, units=f"{note}\nunit,capacity\nA,900\nB,400\n")
    assert sizes(reading) == TWO


@pytest.mark.parametrize("header", ["n_blk", "N", "multiplicity"])
def test_a_count_under_an_unknown_header_asks(tmp_path, header):
    units = fleet(header, 3, 1)
    assert kinds_asked(tmp_path, units=units) == ["unused-columns"]
    assert run(tmp_path, f"--column count={header}", units=units).case.installed_mw == 3100


@pytest.mark.parametrize(
    "header",
    [
        "capacity_mw,summer_mw",
        "Nameplate (MW),Summer rating",
        "Capacity,Net capacity",
        "p_nom,p_nom_opt",
    ],
)
def test_rival_capacities_are_shown_with_their_totals(tmp_path, header):
    units = f"unit,{header},status\nA,900,850,OP\nB,400,380,OP\nC,70,70,Retired\n"
    (fault,) = question(tmp_path, units=units).faults
    assert "totals 1,300" in fault.problem
    assert "totals 1,230" in fault.problem
    named = (offer for offer in offers(fault) if offer.startswith("--column"))
    assert [run(tmp_path, each, units=units).case.installed_mw for each in named] == [1300, 1230]


def test_a_rival_that_says_the_same_asks_nothing(tmp_path):
    assert sizes(run(tmp_path, units=fleet("Summer MW", "900", "400.0"))) == TWO


def test_a_point_that_may_group_thousands_asks_in_a_file_of_tabs(tmp_path):
    units = "unit\tMW\nA\t1.200\nB\t400\n"
    assert sizes(follow(tmp_path, "--decimal comma", units=units)) == {"A": 1200, "B": 400}
    assert sizes(run(tmp_path, units=units.replace("1.200", "901.125")))["A"] == 901.125


def test_a_build_limit_is_no_capacity(tmp_path):
    units = "Resource,Max_Cap_MW,Existing_Cap_MW\nA,-1,1200\nNew,900,0\n"
    assert sizes(follow(tmp_path, "--ignore-column", units=units)) == {"A": 1200}


@pytest.mark.parametrize(
    ("units", "naming"),
    [
        ("Fleet (MW),East,West\nCoal,900,0\nGas,100,300\n", "unit=Fleet (MW);capacity_mw=East"),
        ("unit,pel,pel_turbine\nCoal,900,0\nLake,0,400\n", "capacity_mw=pel"),
        ("unit,pel,pel_turbine\nCoal,900,\nLake,0,400\n", "capacity_mw=pel"),
        ("unit,holder,MW\nBay,North Co,900\nBay,South Co,900\nHill,South Co,400\n", "unit=unit"),
    ],
)
def test_a_layout_for_a_query_is_pointed_there_even_once_a_column_is_named(tmp_path, units, naming):
    named = " ".join(f'--column "{each}"' for each in naming.split(";"))
    for typed in ("", named):
        assert "units.sql" in question(tmp_path, typed, units=units).faults[0].hint


@pytest.mark.parametrize("header", ["nominalcapacity,unitcount", "PowerCapacity,Nunits"])
def test_the_counts_of_planning_models_take_one_round(tmp_path, header):
    reading = follow(tmp_path, "--capacity-per unit", units=f"name,{header}\nA,600,2\n")
    assert sizes(reading) == {"A 1": 600, "A 2": 600}


def test_a_capacity_among_words_is_not_free_text(tmp_path):
    units = fleet("Summer limit", "max 350 MW", "")
    assert sizes(follow(tmp_path, "--ignore-column", units=units)) == TWO
