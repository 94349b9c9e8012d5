"""An operator's questions in docs/queries.md, against answers that are worked out here."""

from collections import Counter
from datetime import date, timedelta
from itertools import product
from math import prod

import pytest

from gms import evaluate
from gms.report.schedule.plan import Plan
from gms.report.schedule.tables import week_records, week_table
from gms.store import Store
from gms.store.cases import named_case
from gms.store.scores import add_scores
from tests.sql.test_cookbook import EXAMPLES
from tests.store.filling import fill_store, plan_of
from tests.store.scripted import copy_of_format, scripted_row

FIRST_DAY = date(2027, 1, 18)
# Capacity, outage rate, days of maintenance and fuel.
FLEET = {"a": (100, 0.1, 10, "Coal"), "b": (80, 0.05, 7, "Gas"), "c": (60, 0.2, 9, "Coal")}
PEAKS_MW = [70 + 37 * day % 60 for day in range(28)]
STARTS = {"ds1": (9, 1, 20), "ds2": (1, 12, 15)}


def write_case(folder, fleet):
    folder.mkdir(exist_ok=True)
    rows = "".join(f"{name},{','.join(map(str, row))},Steam\n" for name, row in fleet.items())
    header = "unit,capacity_mw,forced_outage_rate,maintenance_days,fuel,technology\n"
    (folder / "units.csv").write_text(header + rows)
    days = "".join(f"{FIRST_DAY + timedelta(n)},{mw}\n" for n, mw in enumerate(PEAKS_MW))
    (folder / "load.csv").write_text("date,peak_mw\n" + days)
    case = {"case": str(folder), "load_sigma": 0}
    return {"name": "comparison", "cases": [case], "methods": list(STARTS)}


def run(case, spec):
    """ds1 is the better."""
    days = STARTS[spec.method]
    weeks = [(day + 6) // 7 for day in days]
    return scripted_row(case, spec, int(spec.method[-1]), start_days=days, start_weeks=weeks)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """The fuel of a unit is corrected after the first run, which changes no id."""
    path = tmp_path_factory.mktemp("plain")
    fill_store(path, write_case(path / "north", FLEET | {"b": (80, 0.05, 7, "Oil")}), run=run)
    store = fill_store(path, study := write_case(path / "north", FLEET), run=None)
    add_scores(store, plan_of(study).cases, 2, week_records)
    return store


def answer(store, words):
    (sql,) = (sql for question, sql in EXAMPLES.items() if words in question)
    assert (sql.count("SELECT"), sql.count("JOIN") <= 1) == (1, True)
    return store.query(sql).rows


def units_out(method, day):
    starts = dict(zip(FLEET, STARTS[method], strict=True))
    return [name for name in FLEET if 0 <= day - starts[name] < FLEET[name][2]]


def test_the_week_of_least_reserve(store):
    reserve_mw, day = min(
        (240 - sum(FLEET[name][0] for name in units_out("ds1", day)) - peak_mw, day)
        for day, peak_mw in enumerate(PEAKS_MW, 1)
    )
    assert answer(store, "least reserve") == [("north", 1, 1, 1, (day + 6) // 7, reserve_mw)]


def test_mw_out_by_fuel_and_month(store):
    mean_mw = Counter()
    for day in range(1, 29):
        month = (FIRST_DAY + timedelta(day - 1)).month
        for name in units_out("ds1", day):
            mean_mw[FLEET[name][3], f"2027-0{month}"] += FLEET[name][0] / (31, 28)[month - 1]
    found = {(fuel, month): mw for *_, fuel, month, mw in answer(store, "by fuel")}
    assert found == pytest.approx(dict(mean_mw))
    assert store.query("SELECT DISTINCT type FROM best_schedules").rows == [("Steam",)]


def test_lole_by_method(store):
    def loss_chance(method, day):
        units = [FLEET[name] for name in FLEET if name not in units_out(method, day)]
        states = product(*([(mw, 1 - rate), (0, rate)] for mw, rate, *_ in units))
        short = (state for state in states if sum(mw for mw, _ in state) < PEAKS_MW[day - 1])
        return sum(prod(chance for _, chance in state) for state in short)

    lole_days = {each: sum(loss_chance(each, day) for day in range(1, 29)) for each in STARTS}
    assert {label: days for *_, label, days in answer(store, "LOLE")} == pytest.approx(lole_days)


@pytest.mark.slow
def test_best_periods_has_every_column_of_weeks_csv(store):
    rows = store.query("FROM best_periods WHERE label = 'ds2'").records()
    case, schedule = (
        store.case(rows[0]["scenario_id"]),
        dict(zip(FLEET, STARTS["ds2"], strict=True)),
    )
    weeks = week_table(Plan(case, schedule, evaluate(case, schedule)).explained()).records()
    stored = [row | {"start_date": str(row["start_date"])} for row in rows]
    assert [{name: row[name] for name in weeks[0]} for row in stored] == weeks


@pytest.mark.slow
@pytest.mark.parametrize("number", [1, 2])
def test_an_older_store_answers_with_nulls_where_it_lacks_the_figures(tmp_path, number):
    with Store(copy_of_format(number, tmp_path / "store")).connect() as connection:

        def has(view, *columns):
            counts = ", ".join(f"count({column}) > 0" for column in columns)
            return connection.sql(f"SELECT {counts} FROM {view}").fetchall()[0]

        assert has("best_periods", "week", "peak_mw", "reserve_mw") == (True, True, False)
        assert has("best_units_out", "out_mw", "type", "fuel") == (True, False, False)
        assert has("best_by_method", "objective", "added") == (True, False)
        assert has("run_plans", "objective") == (True,)
        assert has("run_changes", "*") == (False,)
        assert has("method_summary", "best", "no_maintenance_objective") == (True, False)
        assert has("trials_vs_reference", "objective", "added") == (True, False)
        assert has("scenario_options", "axis") == (False,)
        assert has("run_sets", "base_case") == (True,)
        scenario_ids = [
            key for (key,) in connection.sql("SELECT scenario_id FROM problems").fetchall()
        ]
        assert all(named_case(connection, key).units for key in scenario_ids)
