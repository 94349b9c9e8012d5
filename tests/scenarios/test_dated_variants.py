from dataclasses import replace

import pytest

from gms.errors import InputError
from gms.evaluation import evaluate
from gms.model import Case, Load, Outage, Rating, Unit
from gms.scenarios import make_scenario
from tests.worked_cases import SCHEDULE, daily_case, weekly_case


def pair(a=None, b=None, unit_a=None, unit_b=None):
    units = (Unit("a", 100, 0.1, **unit_a or {}), Unit("b", 50, 0.4, **unit_b or {}))
    outages = (
        replace(Outage("a", "a", 100, 2, 1, 13, (1, 1)), **a or {}),
        replace(Outage("b", "b", 50, 2, 1, 13, (1, 1)), **b or {}),
    )
    return Case("pair", units, outages, Load((40.0,) * 14), step="day")


@pytest.mark.parametrize("case", [daily_case(), weekly_case()])
def test_the_reserve_of_every_period_and_year_is_scaled(case):
    scenario = make_scenario(case, reserve=0.5)
    assert list(scenario.load.weather_years) == list(case.load.weather_years)
    for old, new in zip(case.load.years, scenario.load.years, strict=True):
        assert new.peak_mw == pytest.approx((case.fleet_mw + old.peak_mw) / 2)
        assert Load.from_series(new.series, case.step).peak_mw == new.peak_mw


def test_too_much_reserve_names_the_day_and_the_year():
    with pytest.raises(InputError, match="2027-01-04 with no load in the weather year 'mild'"):
        make_scenario(daily_case(), reserve=3)


@pytest.mark.parametrize("moves", [{}, {"overhaul": 13}, {"overhaul": 5}, {"check": 15}])
def test_parts_that_move_together_are_the_whole(moves):
    case, schedule = daily_case(), SCHEDULE | moves
    copied = {f"{name}/{part}": start for name, start in schedule.items() for part in (1, 2)}
    whole, parts = evaluate(case, schedule), evaluate(make_scenario(case, 2), copied)
    assert parts.reserve_mw == pytest.approx(whole.reserve_mw)
    assert parts.feasible == whole.feasible == (not moves)


def test_a_split_into_too_many_ratings_is_refused(monkeypatch):
    monkeypatch.setattr("gms.scenarios.diversity.MAX_RATINGS", 200)
    case = pair(unit_a={"ratings": [Rating(day, day, day) for day in range(1, 11)]})
    with pytest.raises(InputError, match=r"(?s)200 ratings.*at most 20\."):
        make_scenario(case, 21)


def test_merging_adds_ratings_unites_blackouts_and_intersects_weekdays():
    case = pair(
        {"blackouts": ((1, 2),), "start_on": (1, 2, 3)},
        {"blackouts": ((12, 14), (1, 2)), "start_on": (3, 2, 5)},
        {"ratings": (Rating(3, 6, 50),), "retired": 13},
        {"ratings": (Rating(5, 8, 0),), "retired": 13},
    )
    merged = make_scenario(case, 0.5)
    (unit,), (outage,) = merged.units, merged.outages
    assert (outage.blackouts, outage.start_on) == (((1, 2), (12, 14)), (2, 3))
    ratings = (Rating(3, 4, 100, 0.25), Rating(5, 6, 50, 0.1), Rating(7, 8, 100, 0.1))
    assert unit == Unit("a+b", 150, 0.2, retired=13, ratings=ratings)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"unit_a": {"retired": 9}}, "not in service at the same times"),
        ({"a": {"capacity_mw": 60}, "unit_b": {"ratings": (Rating(1, 2, 9),)}}, "a derate"),
        ({"a": {"start_on": (1,)}, "b": {"start_on": (2,)}}, "no weekday in common"),
        ({"a": {"blackouts": ((1, 7),)}, "b": {"blackouts": ((9, 14),)}}, "no start in common"),
        ({"a": {"blackouts": ((2, 8),)}, "b": {"start_on": (1,)}}, "no start in common"),
    ],
)
def test_what_cannot_be_merged_rightly_is_refused_with_the_reason(changes, reason):
    with pytest.raises(InputError, match=reason):
        make_scenario(pair(**changes), 0.5)
