"""Units that are limited in energy, as fleet lists give them."""

from datetime import datetime, timedelta

import pytest

from gms import evaluate
from gms.inputs.cases import with_schedule
from gms.model.storage import store_figures
from tests.inputs.advice import follow, kinds, offers, question, run, sizes
from tests.inputs.samples import account, lines


def hourly(days=7, mw=lambda hour: 700, first="2027-01-04"):
    times = (datetime.fromisoformat(first) + timedelta(hours=n) for n in range(24 * days))
    return lines("time,load_mw", ((f"{at:%Y-%m-%d %H:%M}", mw(at.hour)) for at in times))


WEEK = hourly()


def fleet(headers, of_store, of_gas="", kind="Battery", rate=0):
    of_gas = of_gas or "," * headers.count(",")
    rows = [f"Alder,Gas,650,{rate},{of_gas}", f"X,{kind},100,0,{of_store}"]
    return {
        "units": lines(f"unit,type,capacity_mw,forced_outage_rate,{headers}", rows),
        "load": WEEK,
    }


def figures(reading):
    return {unit.name: tuple(store_figures(unit)) for unit in reading.case.stores}


@pytest.mark.parametrize(
    ("headers", "of_store", "of_gas", "expected"),
    [
        ("energy_mwh", "400", "", (400, 100, 0.85, 400)),
        (
            "energy_mwh,charge_mw,efficiency,initial_mwh",
            "400,60,0.9,0",
            ",,0.4,",
            (400, 60, 0.9, 0),
        ),
        (
            "Nameplate Energy Capacity (MWh),Maximum Charge Rate (MW)",
            "250,80",
            "",
            (250, 80, 0.85, 250),
        ),
        ("StorageCapacity_MWh,pumping_MW", "900,70", "0,0", (900, 70, 0.85, 900)),
        ("Energy (GWh),Round trip efficiency (%)", "0.3,88", "", (300, 100, 0.88, 300)),
        ("max_hours,Efficiency", "6,81%", ",unknown", (600, 100, 0.81, 600)),
        ("Hours of storage", "2", "", (200, 100, 0.85, 200)),
    ],
)
def test_the_headers_of_real_lists(tmp_path, headers, of_store, of_gas, expected):
    assert figures(run(tmp_path, **fleet(headers, of_store, of_gas))) == {"X": expected}


@pytest.mark.parametrize(
    ("header", "of_gas"),
    [
        ("Annual Energy (GWh)", ""),
        ("Energy (GWh)", ""),
        ("Energy (MWh)", ""),
        ("Energy (MWh/yr)", ""),
        ("avg_annual_generation_GWh", ""),
        ("energy_mwh", "2500000"),
    ],
)
def test_a_years_generation_is_no_limit(tmp_path, header, of_gas):
    files = fleet(header, "350" if "GWh" in header else "350000", of_gas, kind="Hydro")
    reading = follow(tmp_path, "--ignore-column", **files)
    assert not reading.case.stores
    assert "'X' (100 MW)" in next(n.text for n in reading.notices if n.kind == "firm-hydro")


def test_a_thermal_units_efficiency_is_no_round_trip(tmp_path):
    reading = run(tmp_path, **fleet("energy_mwh,efficiency", "400,0.38", kind="Diesel"))
    assert reading.case.stores[0].efficiency is None


def test_the_account_states_what_was_assumed(tmp_path):
    reading = run(tmp_path, "--storage-hours 3 --mttr-hours 24", **fleet("notes", "", rate=0.1))
    assert figures(reading) == {"X": (300, 100, 0.85, 300)}
    assert [unit.mttr_hours for unit in reading.case.units] == [24, None]
    for words in ("3 hours of storage", "85%", "a full start", "takes 24 hours"):
        assert words in account(reading)


def test_unknown_energy_is_one_question_beside_the_others(tmp_path):
    files = fleet("Share", "1", "1", rate=0.1)
    error = question(tmp_path, **files)
    assert [fault.kind for fault in error.faults] == ["no-energy", "unused-columns"]
    assert offers(error)[0] == "--storage-hours N --mttr-hours N"
    assert sizes(follow(tmp_path, "--storage-hours 0", "--ignore", **files)) == {"Alder": 650}


def test_storage_that_is_left_out_gives_the_case_without_it(tmp_path):
    files = fleet("energy_mwh,mttr", "400,", ",50", rate=0.1)
    alone = run(tmp_path, "--skip unit=X", **files).case
    assert run(tmp_path, "--storage-hours 0", **files).case.fingerprint == alone.fingerprint
    firm = run(tmp_path, "--firm battery", **files).case
    assert (firm.stores, firm.installed_mw) == ((), 750)
    files["units"] += "Tarn,Pumped storage,300,0,,\n"
    assert list(figures(run(tmp_path, "--storage-hours 0", **files))) == ["X"]


def test_repair_times_are_asked_for_or_worked_out(tmp_path):
    assert kinds(question(tmp_path, **fleet("energy_mwh", "400", rate=0.1))) == {"no-repair-time"}
    reading = run(tmp_path, **fleet("energy_mwh,mttf", "400,", ",450", rate=0.1))
    assert reading.case.units[0].mttr_hours == 50


def test_a_published_reservoir_without_inflows_is_asked_about(tmp_path):
    files = fleet("StorageCapacity_MWh", "9000", kind="Hydro Reservoir")
    assert not follow(tmp_path, "--firm", **files).case.stores
    reading = follow(tmp_path, "--column", **files)
    assert figures(reading) == {"X": (9000, 0, 0.85, 9000)}
    assert "no-inflows" in kinds(reading)


@pytest.mark.parametrize(
    ("headers", "cells", "kind"),
    [
        ("energy_mwh", "-5", "store-figures"),
        ("energy_mwh,initial_mwh", "400,500", "store-figures"),
        ("energy_mwh,efficiency", "400,1.2", "store-figures"),
        ("energy_mwh,storage_hours", "400,2", "energies-disagree"),
        ("energy_mwh,Storage Capacity (MWh)", "400,500", "which-column"),
    ],
)
def test_bad_figures_are_refused(tmp_path, headers, cells, kind):
    assert kinds(question(tmp_path, **fleet(headers, cells))) == {kind}


def test_a_row_of_several_units_shares_its_energy_as_its_capacity(tmp_path):
    files = fleet("energy_mwh,Units", "400,2", ",1")
    for per, mwh in (("row", 200), ("unit", 400)):
        stores = run(tmp_path, f"--capacity-per {per}", **files).case.stores
        assert [unit.energy_mwh for unit in stores] == [mwh, mwh]


def test_a_table_of_storage_in_the_layout_of_rts_gmlc(tmp_path):
    files = fleet("Pump Load MW,Storage Roundtrip Efficiency", "40,80", "0,0", kind="STORAGE")
    files["storage"] = lines(
        "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,Rating MVA,position",
        ["X,X_HEAD_STORAGE,0.2,0.05,100,head", "X,X_TAIL_STORAGE,0.9,0.85,100,tail"],
    )
    assert figures(run(tmp_path, **files)) == {"X": (200, 40, 0.8, 50)}
    files["storage"] += "Y,Y_HEAD_STORAGE,1,1,1,head\n"
    assert kinds(question(tmp_path, **files)) == {"unknown-unit"}


def test_a_network_is_refused_with_ways_on_that_work(tmp_path):
    files = fleet("energy_mwh,bus", "400,S", ",N")
    files |= {
        "buses": "bus,load_share\nN,0\nS,1\n",
        "lines": "from_bus,to_bus,capacity_mw\nN,S,900",
    }
    assert follow(tmp_path, "--firm", **files).case.installed_mw == 750
    assert follow(tmp_path, "--storage-hours 0", **files).case.installed_mw == 650


def test_the_outage_of_storage_is_scored_on_peaks(tmp_path):
    units = "unit,type,capacity_mw,maintenance_weeks\nA,coal,2000,0\nP,pumped storage,300,3\n"
    (plan := tmp_path / "plan.csv").write_text("outage,start_week\nP,2\n")
    assert kinds(question(tmp_path, units=units)) == {"no-energy"}
    reading, schedule = with_schedule(run(tmp_path, "--storage-hours 2", units=units), plan)
    assert "stores-at-peaks" in kinds(reading)
    assert evaluate(reading.case, schedule).out_mw[:5].tolist() == [0, 150, 150, 150, 0]


@pytest.mark.slow
def test_a_battery_covers_a_peak_only_as_long_as_it_lasts(tmp_path):
    load = hourly(mw=lambda hour: 700 if hour in (18, 19) else 500)
    for cells, typed, eens_mwh in (
        ("400", "", 0),
        ("60", "", 280),
        ("400", "--storage-hours 0", 700),
    ):
        case = run(tmp_path, typed, **fleet("energy_mwh", cells) | {"load": load}).case
        assert evaluate(case).objective == pytest.approx(eens_mwh)


@pytest.mark.slow
def test_a_weekly_budget_limits_every_week(tmp_path):
    """The lake must give 50 MW for 168 hours, which is 8,400 MWh."""
    files = fleet("Max Energy Week (GWh)", "3", kind="Hydro") | {"load": hourly(14)}
    assert evaluate(run(tmp_path, **files).case).week_cost == pytest.approx([5400, 5400])
