from dataclasses import replace
from itertools import product

import gen_adequacy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gms.errors import InputError
from gms.evaluation import evaluate
from gms.model import Case, Load, LoadSeries, Outage, Unit
from tests.small_cases import all_schedules, small_case


@pytest.mark.parametrize(
    ("name", "expected_mw"), [("1ts", 58.8506), ("2ts", 117.7011), ("3ts", 176.5517)]
)
def test_peak_eens_with_no_maintenance(built_in, name, expected_mw):
    assert round(evaluate(built_in(name)).objective, 4) == expected_mw


@pytest.mark.parametrize(
    ("load_sigma", "expected"),
    [
        (0, (1.36886, 9.39418, 1176.30)),
        (0.02, (1.45110, 10.01962, 1270.71)),
        (0.05, (1.91129, 13.55229, 1842.09)),
    ],
)
def test_indices_of_the_ieee_rts(built_in, load_sigma, expected):
    indices = evaluate(replace(built_in("rts79"), load_sigma=load_sigma)).indices
    found = (round(indices.lole_days, 5), round(indices.lolh_hours, 5), round(indices.eens_mwh, 2))
    assert found == expected


@given(st.integers(0, 10_000))
def test_indices_agree_with_gen_adequacy(seed):
    random = np.random.default_rng(seed)
    sizes_mw = random.integers(5, 200, random.integers(3, 15)).tolist()
    rates = random.uniform(0.01, 0.2, len(sizes_mw)).tolist()
    load_mw = np.rint(random.uniform(0.4, 0.95, 168) * sum(sizes_mw))
    series = LoadSeries(load_mw, np.ones(168), np.ones(168, int), np.arange(168) // 24 + 1)
    pairs = list(zip(sizes_mw, rates, strict=True))
    units = tuple(Unit(f"u{index}", *pair) for index, pair in enumerate(pairs))
    indices = evaluate(Case("random", units, (), Load.from_series(series), "eens")).indices

    fleet = [gen_adequacy.Generator(size_mw, 1 - rate, 1000) for size_mw, rate in pairs]
    hourly = gen_adequacy.SingleNodeSystem(fleet, load_mw)
    daily = gen_adequacy.SingleNodeSystem(fleet, load_mw.reshape(7, 24).max(axis=1))
    assert indices.lolh_hours == pytest.approx(hourly.lole(), rel=1e-7)
    assert indices.lole_days == pytest.approx(daily.lole(), rel=1e-7)
    assert indices.eens_mwh == pytest.approx(168 * hourly.epns(), rel=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_eens_under_maintenance_matches_every_state_of_the_fleet(seed):
    case = replace(small_case(seed), objective="eens", load_sigma=None)
    schedule = next(all_schedules(case))
    series, expected_mwh = case.load.series, 0.0
    for week in range(1, case.weeks + 1):
        in_service_mw = {unit.name: unit.capacity_mw for unit in case.units}
        for outage in case.outages:
            if schedule[outage.name] <= week < schedule[outage.name] + outage.weeks:
                in_service_mw[outage.unit] = max(in_service_mw[outage.unit] - outage.capacity_mw, 0)
        rates = np.array([unit.forced_outage_rate for unit in case.units])
        for is_up in product([False, True], repeat=len(rates)):
            short_mw = series.load_mw[series.week == week] - np.dot(
                is_up, [*in_service_mw.values()]
            )
            expected_mwh += np.where(is_up, 1 - rates, rates).prod() * short_mw.clip(0).sum()
    assert evaluate(case, schedule).objective == pytest.approx(expected_mwh, rel=1e-9)


def two_outages(**changes):
    units = (Unit("a", 60), Unit("b", 40))
    first = Outage("a", "a", 60, 2, 1, 3, (2, 1), groups=changes.get("groups", ()))
    second = replace(Outage("b", "b", 40, 1, 1, 4, (1,)), **changes)
    return Case("two", units, (first, second), Load((30, 30, 50, 20)), "squared-reserve")


def test_squared_reserve_by_hand():
    evaluation = evaluate(two_outages(), {"a": 1, "b": 4})
    assert evaluation.reserve_mw.tolist() == [10, 10, 50, 40]
    assert evaluation.objective == 100 + 100 + 2500 + 1600


@pytest.mark.parametrize(
    ("case", "broken_at", "kept_at", "words"),
    [
        (two_outages(earliest_start=3), 2, 3, "outside its window"),
        (two_outages(groups=("site",)), 2, 3, "group 'site' has 2 outages"),
        (two_outages(unit="a"), 2, 3, "unit 'a' has 2 outages"),
        (two_outages(after=("a",), min_gap_weeks=1), 3, 4, "cannot start before week 4"),
        (replace(two_outages(), crew_limits=(2, 2, 2, 2)), 1, 2, "Week 1: 3 crews"),
        (replace(two_outages(), min_reserve_mw=10), 2, 3, "Week 2: the reserve is -30 MW"),
    ],
)
def test_each_constraint_at_its_edge(case, broken_at, kept_at, words):
    (violation,) = evaluate(case, {"a": 1, "b": broken_at}).violations
    assert words in violation
    assert evaluate(case, {"a": 1, "b": kept_at}).feasible


def test_a_schedule_must_name_exactly_the_outages():
    with pytest.raises(InputError, match=r"(?s)no start for outage 'b'.*no outage 'bb'"):
        evaluate(two_outages(), {"a": 1, "bb": 2})
