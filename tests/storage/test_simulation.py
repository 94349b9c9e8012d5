"""The simulated indices, against enumeration, the convolution, and published values."""

import os
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.storage_cases import BEST_KNOWN, storage_case
from gms import Case, Inflow, InputError, Load, LoadSeries, Terms, Unit, evaluate
from gms.adequacy import Sampling
from gms.model import Bus, Line
from gms.storage import estimates, simulation, unlimited, worth
from tests.inputs.rts_gmlc import FOLDER
from tests.storage.stored_energy import enumerated, load_of, outage, random_case

BEST_PLANS = Path(os.environ.get("STORAGE_PLANS", ""))
needs_plans = pytest.mark.skipif(
    "STORAGE_PLANS" not in os.environ, reason="set STORAGE_PLANS to the folder with CASE/best.csv"
)
PRAS = {"forced_outage_rate": 0.1, "mttr_hours": 1 / 0.9}


def best_plan(name):
    return pd.read_csv(BEST_PLANS / name / "best.csv", index_col="outage")["start_week"].to_dict()


def assert_near(value, error, expected, its_error=0.0):
    assert abs(value - expected) <= 3 * np.hypot(error, its_error) + 1e-6


def assert_index(found, name, *expected):
    assert_near(getattr(found.indices, name), getattr(found.index_errors, name), *expected)


@pytest.mark.parametrize(
    "seed", [0, 1, 3, *(pytest.param(n, marks=pytest.mark.slow) for n in range(4, 12))]
)
def test_small_cases_agree_with_enumeration(seed):
    case, schedule = random_case(seed)
    found = evaluate(case, schedule, samples=200_000)
    assert 0 < found.standard_error < 0.01 * found.objective
    for name, expected in zip(vars(found.indices), enumerated(case, schedule), strict=True):
        assert_index(found, name, expected)


@pytest.mark.parametrize("seed", range(12))
def test_with_no_failures_the_indices_are_exact(seed):
    case, schedule = random_case(seed)
    units = [replace(unit, forced_outage_rate=0.0, ratings=()) for unit in case.units]
    found = evaluate(
        case := replace(case, units=[replace(units[0], capacity_mw=6), *units[1:]]), schedule
    )
    assert astuple(found.indices) == pytest.approx(enumerated(case, schedule), abs=1e-6)
    assert astuple(found.index_errors) == (0, 0, 0)


def test_a_step_of_any_length_uses_its_own_energy():
    units = (Unit("a", 10, 0.0), Unit("cell", 4, 0.0, energy_mwh=3, efficiency=0.5))
    for hours, eens_mwh in ((0.25, 0.0), (0.5, 2.0), (2.0, 18.0)):
        case = Case("steps", units, (), load_of([14, 14, 6, 14], hours=hours), step="day")
        assert evaluate(case).objective == pytest.approx(eens_mwh)


def test_the_two_small_systems_of_pras():
    empty = Unit("store", 10, energy_mwh=10, efficiency=1, initial_mwh=0, **PRAS)
    three = [*(Unit(name, 10, **PRAS) for name in "abc"), replace(empty, charge_mw=0)]
    systems = [(three, [20, 22, 20, 16], 0.355, 1.59), ([three[0], empty], [8, 9], 0.2, 1.5542)]
    for units, load_mw, lolh_hours, eens_mwh in systems:
        found = evaluate(Case("pras", units, (), load_of(load_mw), step="day"), samples=10**6)
        assert_index(found, "lolh_hours", lolh_hours)
        assert_index(found, "eens_mwh", eens_mwh)


@pytest.mark.parametrize("load_sigma", [None, 0.03])
def test_a_store_of_unlimited_energy_gives_the_convolution(load_sigma):
    case = storage_case("battery-15")
    store = replace(case.stores[0], energy_mwh=1e10, charge_mw=0)
    outages = (*case.outages[-2:], outage(store, 52, 3, mw=200))
    case = replace(case, units=(*case.units[:-1], store), outages=outages, load_sigma=load_sigma)
    schedule = dict(zip((each.name for each in outages), (20, 45, 49), strict=True))
    found, firm = evaluate(case, schedule, samples=1000), evaluate(unlimited(case), schedule)
    assert astuple(found.indices) == pytest.approx(astuple(firm.indices), rel=1e-6)
    assert found.week_cost == pytest.approx(firm.week_cost, rel=1e-6)
    assert found.reserve_mw == pytest.approx(firm.reserve_mw)
    assert worth(replace(case, outages=()), {}, Sampling(1000)).firm_mw == pytest.approx(500)


@pytest.mark.parametrize(
    ("name", "eens_mwh", "error"),
    [
        ("battery-15", 2108.8, 0.7),
        ("battery-30", 2851.5, 1.9),
        ("hydro-week", 3724, 9),
        pytest.param("hydro-season", 215, 6, marks=pytest.mark.slow),
    ],
)
def test_reference_cases_with_no_maintenance(name, eens_mwh, error):
    found = evaluate(storage_case(name), samples=60_000 if name == "hydro-season" else 8000)
    assert_index(found, "eens_mwh", eens_mwh, error)


@needs_plans
@pytest.mark.parametrize(
    ("name", "lolh_hours", "error"),
    [
        ("battery-15", 7.811, 0.004),
        ("battery-30", 7.296, 0.004),
        ("hydro-week", 13.40, 0.02),
        ("hydro-season", 5.03, 0.03),
    ],
)
def test_reference_cases_with_the_best_plan_known(name, lolh_hours, error):
    found = evaluate(storage_case(name), best_plan(name))
    assert found.standard_error <= 0.01 * found.objective
    assert_index(found, "eens_mwh", *BEST_KNOWN[name])
    assert_index(found, "lolh_hours", lolh_hours, error)


@pytest.mark.skipif(
    not (FOLDER / "DAY_AHEAD_hydro.csv").exists(),
    reason="set RTS_GMLC to a folder that also has its hydro and solar thermal profiles",
)
def test_rts_gmlc_with_more_load_as_pras_publishes_it():
    def total_mw(name):
        return pd.read_csv(FOLDER / f"DAY_AHEAD_{name}.csv").iloc[:, 4:].sum(axis=1).to_numpy()

    fleet = pd.read_csv(FOLDER / "gen.csv")
    thermal = fleet[fleet["Unit Type"].isin(["CC", "CT", "NUCLEAR", "STEAM"])]
    rows = thermal[["GEN UID", "PMax MW", "MTTF Hr", "MTTR Hr"]].to_numpy().tolist()
    units = [Unit(name, mw, down / (up + down), mttr_hours=down) for name, mw, up, down in rows]
    units.append(Unit("battery", 50, 0.0, energy_mwh=150))
    load_mw = total_mw("regional_Load") + 3 * 700
    load_mw -= sum(map(total_mw, ("wind", "pv", "rtpv", "hydro")))
    # Solar thermal is a profile too. As a store it would cut a third off these figures.
    load_mw -= np.minimum(total_mw("Natural_Inflow"), 200)
    hours = np.arange(len(load_mw))
    series = LoadSeries(
        load_mw, np.ones(len(hours)), np.minimum(hours // 168 + 1, 52), hours // 24 + 1
    )
    found = evaluate(Case("rts-gmlc", units, (), Load.from_series(series)))
    assert_index(found, "lolh_hours", 85, 2)
    assert_index(found, "eens_mwh", 26_400, 1100)


@needs_plans
@pytest.mark.parametrize(("hours", "eens_mwh"), [(10, 1284), (24, 1899), (50, 2272)])
def test_longer_repairs_leave_a_battery_less_to_give(hours, eens_mwh):
    case = storage_case("battery-15")
    case = replace(case, units=[replace(unit, mttr_hours=hours) for unit in case.units])
    # The reference gives no error. Its other figures for this case have one of 0.7 or more.
    assert_index(evaluate(case, best_plan("battery-15")), "eens_mwh", eens_mwh, 0.7)


def test_the_errors_are_those_that_other_seeds_show():
    case, schedule = random_case(1)
    found = [evaluate(case, schedule, samples=2000, seed=seed) for seed in range(60)]
    spread = np.std([astuple(each.indices) for each in found], axis=0, ddof=1)
    assert spread == pytest.approx(np.mean([astuple(e.index_errors) for e in found], 0), rel=0.25)


def test_the_cores_change_no_digit(monkeypatch):
    def on(cores):
        monkeypatch.setattr(simulation, "usable_cores", lambda: cores)
        risk = estimates.report.__wrapped__(storage_case("hydro-week"), {}, Sampling(3000)).risks[
            -1
        ]
        return risk.lole_days.tobytes(), risk.eens_mwh.tobytes(), risk.errors

    assert on(1) == on(3)


def test_a_risk_too_rare_to_meet_is_neither_nil_nor_sure():
    units = [Unit(name, 10, 0.001, mttr_hours=5) for name in "abc"]
    units.append(Unit("cell", 5, 0.0, energy_mwh=5))
    case = Case("safe", units, (), load_of([4, 12, 12, 4]), step="day")
    found = evaluate(case, samples=100)
    assert 0 < evaluate(unlimited(case)).objective <= found.objective
    assert_index(found, "eens_mwh", enumerated(case, {})[2])
    assert len(found.notices) == 1


def test_worth_and_the_periods_that_lack_energy():
    units = (Unit("a", 10, 0.0), Unit("lake", 4, 0.0, energy_mwh=6, charge_mw=0))
    case = Case("dry", units, (), load_of([16, 10], [13, 13], [9, 9]), step="day")
    found = worth(case, {})
    # 2 MWh are beyond its power, and 4 beyond its energy. 2 firm MW would leave 4 + 1 + 1.
    assert (found.eens_without_mwh, found.eens_if_firm_mwh) == pytest.approx((12, 2))
    assert found.firm_mw == pytest.approx(2, abs=1e-3)
    assert found.energy_short_mwh == pytest.approx([0, 4, 0])
    assert found.energy_limited_periods == [2]
    assert worth(unlimited(case), {}) is None


def test_the_reserve_counts_a_store_at_its_cut_in_the_peak():
    cell = Unit("cell", 10, 0.0, energy_mwh=4, efficiency=1)
    load = load_of([0, 20, 20], [0, 0, 20], [20, 20, 20], step="week")
    case = Case("cut", (Unit("a", 25, 0.0), cell), (outage(cell, 3),), load)
    assert evaluate(case).reserve_mw == pytest.approx([7, 9, 5])
    assert evaluate(case, {"cell": 2}).reserve_mw == pytest.approx([7, 5, 5])


def test_a_repair_time_changes_an_id_only_beside_a_store():
    def slower(case):
        return replace(case, units=[replace(unit, mttr_hours=99) for unit in case.units])

    case = storage_case("battery-15")
    assert slower(case).fingerprint != case.fingerprint
    assert slower(unlimited(case)).fingerprint == unlimited(case).fingerprint


def weighted(case):
    return Terms(weights={"eens": 2.0})


UNIT, CELL = Unit("a", 10, 0.1, mttr_hours=5), Unit("cell", 4, 0.0, energy_mwh=6)
ON_BUSES = {
    "units": (replace(UNIT, bus="x"), replace(CELL, bus="y")),
    "buses": (Bus("x", 1.0), Bus("y", 1.0)),
    "lines": (Line("x-y", "x", "y", 5.0),),
}


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("objective-needs", {"objective": "peak-eens"}),
        ("objective-needs", {"objective": "peak-risk"}),
        ("objective-needs", {"objective": weighted}),
        ("store-needs-hours", {"load": Load((9.0,)), "objective": ""}),
        ("network-and-storage", ON_BUSES),
        ("no-repair-time", {"units": (replace(UNIT, mttr_hours=None), CELL)}),
        ("store-figures", {"units": (replace(UNIT, mttr_hours=0), CELL)}),
        ("store-figures", {"units": (UNIT, replace(CELL, efficiency=85))}),
        ("store-figures", {"units": (UNIT, replace(CELL, initial_mwh=7))}),
        ("store-figures", {"units": (UNIT, replace(CELL, energy_mwh=float("nan")))}),
        ("store-figures", {"units": (replace(UNIT, charge_mw=3), CELL)}),
        ("store-figures", {"units": (UNIT, replace(CELL, inflows=[Inflow(1, -1)]))}),
        ("inflow-misfit", {"units": (UNIT, replace(CELL, inflows=[Inflow(2, 1)]))}),
        ("inflow-misfit", {"units": (UNIT, replace(CELL, inflows=[Inflow(1, 1, 1, "dry")]))}),
    ],
)
def test_what_cannot_be_counted_is_refused(kind, changes):
    with pytest.raises(InputError) as error:
        replace(Case("one", (UNIT, CELL), (), load_of([5, 9]), step="day"), **changes)
    assert [fault.kind for fault in error.value.faults] == [kind]
