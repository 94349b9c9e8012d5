"""Prices from a fleet list, RTS-GMLC, MATPOWER and PyPSA. A fault counts only if they are used."""

import os
from pathlib import Path

import pytest

import gms
from tests.inputs.advice import kinds, offers, options_of
from tests.inputs.network import test_matpower, test_pypsa
from tests.inputs.rts_gmlc import FOLDER, PROFILES, needs_rts_gmlc

HOURS = "time,load_mw\n" + "".join(
    f"2027-01-{4 + hour // 24:02} {hour % 24:02}:00,60\n" for hour in range(168)
)
COST = "--objective cost --voll 5000"


def read(folder, header, cells, typed=""):
    rows = (f"{name},50,0.1,{cell}\n" for name, cell in zip("AB", cells, strict=True))
    (folder / "units.csv").write_text(
        f"unit,capacity_mw,forced_outage_rate,{header}\n{''.join(rows)}"
    )
    (folder / "load.csv").write_text(HOURS)
    return gms.read_case(folder, options_of(typed))


def prices(reading):
    return [unit.marginal_cost for unit in reading.case.units]


@pytest.mark.parametrize(
    ("header", "cells", "typed"),
    [
        ("marginal_cost", ("20", "-35.5"), ""),
        ("Marginal cost (EUR/MWh)", ("20", "-35.5"), ""),
        ("marginal_cost_usd_per_mwh", ("$20.00", "-$35.50"), ""),
        ("SRMC", ("20 €", "-35.5 €"), ""),
        ("Marginal cost ($/kWh)", ("0.02", "-0.0355"), ""),
        ("Marginal cost (ct/kWh)", ("2", "-3.55"), ""),
        ("Marginal cost (¢/kWh)", ("2", "-3.55"), ""),
        ("Variable cost", ("20", "-35.5"), "--column 'marginal_cost=Variable cost'"),
    ],
)
def test_a_price_is_for_one_mwh(tmp_path, header, cells, typed):
    assert prices(read(tmp_path, header, cells, f"{COST} {typed}")) == [20, -35.5]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("marginal_cost", ("20", "tbc")),
        ("marginal_cost", ("20", "#REF!")),
        ("marginal_cost", ("20", "")),
        ("marginal_cost", ("20", "1e30")),
        ("marginal_cost", ("$20", "€30")),
        ("marginal_cost", ("20", "3 kWh")),
        ("marginal_cost,currency", ("20,dollars", "30,euros")),
        ("marginal_cost,SRMC", ("20,21", "30,31")),
        ("Marginal cost ($/MMBtu)", ("2", "3")),
        ("Marginal cost (k$/MWh)", ("2", "3")),
        ("Variable cost", ("2", "3")),
    ],
)
def test_a_doubtful_price_stops_only_the_objective_that_needs_it(tmp_path, header, cells):
    assert gms.evaluate(read(tmp_path, header, cells).case).fuel_cost is None
    with pytest.raises(gms.InputError, match=r"units\.csv") as raised:
        read(tmp_path, header, cells, COST)
    assert len(raised.value.faults) == 1


def test_the_account_says_why_a_figure_is_missing_or_misleads(tmp_path):
    assert "unread-prices" in kinds(read(tmp_path, "marginal_cost", ("20", "tbc")))
    assert "no-fuel-cost" in kinds(read(tmp_path, "marginal_cost", ("20", "")))
    assert "no-effect" in kinds(read(tmp_path, "marginal_cost", ("20", "30"), "--voll 90"))


def test_a_named_column_in_another_unit_is_refused(tmp_path):
    with pytest.raises(gms.InputError) as raised:
        read(tmp_path, "Fuel $/GJ", ("2", "3"), "--column 'marginal_cost=Fuel $/GJ'")
    assert kinds(raised.value) == {"price-unit"}


def test_a_heat_rate_counts_over_its_own_share_of_the_output(tmp_path):
    header = (
        "Fuel Price $/MMBTU,VOM,Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2"
    )
    cells = ("2,1.5,0.4,1,NA,12000,9000,NA", "0,0,1,0,0,3412,0,0")
    assert prices(read(tmp_path, header, cells, COST)) == [1.5 + 2 * (0.4 * 12 + 0.6 * 9), 0]


@needs_rts_gmlc
def test_rts_gmlc_has_the_cost_that_a_separate_program_found():
    options = gms.ReadOptions("cost", voll=1e4, subtract=PROFILES, step="week", storage_hours=0)
    case = gms.read_case_files(
        FOLDER / "gen.csv", FOLDER / "DAY_AHEAD_regional_Load.csv", options
    ).case
    assert gms.evaluate(case).objective == pytest.approx(314_521_646, abs=1)


def matpower(folder, more):
    (folder / "case.m").write_text(test_matpower.CASE + more)
    return gms.read_case_files(options=gms.ReadOptions(network=folder / "case.m"))


def test_matpower_gives_the_mean_cost_at_full_output(tmp_path):
    idle = "2 0 0 1 0 0 0 0 0 0;"
    costs = (
        f"mpc.gencost = [{idle} 2 9 9 3 0.1 5 400 0 0 0; 1 9 9 3 0 0 20 200 40 600; {idle * 3}];\n"
    )
    assert prices(matpower(tmp_path, costs)) == [0.1 * 200 + 5 + 2, (600 + 10 * 20) / 50, 0]
    for doubtful in (
        f"{costs}mpc.gencost(:, 5) = 0;",
        "mpc.gencost = [2 0 0 1 5];",
        "mpc.gencost = f(2);",
    ):
        assert prices(matpower(tmp_path, doubtful)) == [None, None, 0]


@pytest.mark.skipif("PGLIB" not in os.environ, reason="set PGLIB to the folder with its cases")
def test_rts79_has_the_prices_of_pglib(built_in):
    path = Path(os.environ["PGLIB"], "pglib_opf_case24_ieee_rts.m")
    theirs = gms.read_case_files(options=gms.ReadOptions(network=path)).case.units
    ours = {unit.capacity_mw: unit.marginal_cost for unit in built_in("rts79").units}
    assert {unit.capacity_mw: round(unit.marginal_cost, 2) for unit in theirs} == ours


GENERATORS = (
    "name,bus,p_nom,carrier,forced_outage_rate,marginal_cost,marginal_cost_quadratic\n"
    "Bay,N,200,gas,0.1,30,0.01\nFarm,S,40,onwind,0,0,0\nShed,S,900,load shedding,0,inf,0\n"
)


def test_pypsa_gives_its_prices_and_the_refusal_of_its_lines_gives_a_way_on(tmp_path):
    files, options = {"generators": GENERATORS}, {"objective": "cost", "voll": 5000}
    assert offers(test_pypsa.question(tmp_path, files, **options)) == ["--one-node"]
    case = test_pypsa.read(tmp_path, files, one_node=True, **options).case
    served_mwh = (140 - 20) + (130 - 10) + 100
    assert gms.evaluate(case).fuel_cost == pytest.approx(0.9 * served_mwh * (30 + 0.01 * 200))


@pytest.mark.parametrize("table", [",Bay\n0,30\n1,35\n2,30\n", ",Nobody\n0,1\n1,1\n2,1\n"])
def test_a_pypsa_price_in_time_is_not_taken_for_a_steady_one(tmp_path, table):
    files = {"generators": GENERATORS, "generators-marginal_cost": table}
    assert prices(test_pypsa.read(tmp_path, files)) == [None]
    text = test_pypsa.refused(tmp_path, files, objective="cost", voll=5000, one_node=True)
    assert "changes with time" in text or "Nobody" in text


def test_a_case_folder_can_be_planned_as_one_node(built_in):
    case = gms.read_case("rts79-grid", gms.ReadOptions(one_node=True)).case
    assert case.fingerprint == built_in("rts79").fingerprint
