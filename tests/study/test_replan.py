"""A study's present plans: their keys, their ids, and the rows that they give."""

import pickle
import shutil
import threading
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest

from gms.errors import InputError
from gms.study.plan import read_with_plan
from gms.study.replan import replan_spec, run_replan
from gms.study.study_file import read_study
from tests.store.filling import plan_of
from tests.study.present_plans import PLAN, planned_case


def spec_of(case, **study):
    (spec,) = plan_of({"cases": [case], **study}).replans.values()
    return spec


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("today = 3", "key 'today': There is no plan to replan. Add schedule"),
        ("replan = false, max_moves = 1", "key 'max_moves': There is no plan"),
        ('replan = false, schedule = "p.csv", today = 3', "key 'today': There is no plan"),
        ("replan = true, tolerance = 0, max_moves = 1", "Give one of them"),
        ('replan = "yes"', "cases[1].replan: 'yes' is not allowed here. Give true or false"),
        ('replan = true, today = "3/4/2027"', "Give a date such as 2027-05-24"),
        ("replan = true, today = true", "Give a date such as"),
        ("replan = true, today = 2027-01-04T12:00:00", "Give a date such as"),
        ("replan = true, max_moves = -1", "Give 0 or more"),
        ("replan = true, tolerance = nan", "Give a finite number"),
        ("replan = true, max_move = 1", "Did you mean 'max_moves'?"),
    ],
)
def test_faulty_keys_are_refused_with_their_fix(tmp_path, keys, said):
    (tmp_path / "s.toml").write_text(f'cases = [{{ case = "1ts", {keys} }}]')
    with pytest.raises(InputError) as error:
        read_study(tmp_path / "s.toml")
    assert said in str(error.value)


def test_the_id_follows_what_decides_the_result_and_nothing_else(tmp_path):
    def key(plan=PLAN, study=None, **keys):
        return spec_of(planned_case(tmp_path, plan, **keys), **study or {}).replan_id

    assert key() == key(tolerance=0.01) == key(today=1) == key(today=date(2026, 1, 1))
    assert key() == key("outage,start_date\nb,2027-02-01\na,2027-02-01\n", name="south")
    assert key() == key(study={"reserve": [0.9], "diversity": [2]})
    assert key(today=2) == key(today="2027-01-05") == key(today="week 2")
    changed = [key("outage,start_week\na,5\nb,4\n"), key(study={"seed": 2}), key(max_crews=2)]
    changed += [key(today=2), key(tolerance=0), key(max_moves=0), key(start_date=date(2028, 1, 3))]
    assert len({key(), *changed}) == 8


def test_now_is_the_day_of_the_run_and_the_file_lies_beside_the_study(tmp_path):
    planned_case(tmp_path)
    text = 'cases = [{ case = "north", schedule = "north.csv", today = "now" }]'
    (tmp_path / "s.toml").write_text(text)
    (entry,) = read_study(tmp_path / "s.toml").cases
    present = read_with_plan(entry, date(2027, 1, 12)).present
    row = run_replan(replan_spec(entry, present, 1))
    assert (row["first_open_day"], row["start_weeks"]) == (15, [3, 4])
    assert row["objective"] == 236_400 - 100 * 420 - 80 * 280
    late = read_with_plan(entry, date(2027, 3, 1)).present
    assert late.error.startswith("today: 2027-03-01 is after the horizon")


def test_the_outages_own_dates_can_be_the_plan(tmp_path):
    case = {"case": planned_case(tmp_path)["case"], "replan": True, "max_moves": 1}
    (prepared,) = plan_of({"cases": [case]}).prepared["test"]
    assert "Give schedule = " in prepared.present.error
    Path(case["case"], "units.csv").write_text("unit,capacity_mw\na,100\nb,80\nbase,400\n")
    rows = "outage,unit,start_date,weeks\na,a,2027-02-01,1\nb,b,2027-02-01,1\n"
    Path(case["case"], "outages.csv").write_text(rows)
    row = run_replan(spec_of(case))
    assert (row["old_start_weeks"], row["start_weeks"]) == ([5, 5], [2, 5])


def test_a_worker_needs_no_file_but_the_same_version_and_heeds_an_interrupt(tmp_path):
    spec = pickle.loads(pickle.dumps(spec_of(planned_case(tmp_path / "gone"))))
    shutil.rmtree(tmp_path / "gone")
    assert run_replan(spec)["tradeoff"] == [(1, 171_200), (2, 155_200)]
    assert "Install the same gms" in run_replan(replace(spec, version=0))["error"]
    (interrupt := threading.Event()).set()
    assert run_replan(spec, interrupt) is None
