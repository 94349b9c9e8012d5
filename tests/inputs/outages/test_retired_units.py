"""A plan that names a retired unit is read alike to score it and to replan it."""

import pytest

from gms.errors import InputError
from gms.inputs.cases import with_schedule
from tests.inputs.advice import kinds, run

LOAD = "week,peak_mw\n" + "".join(f"{week},600\n" for week in range(1, 9))
FLEET = "unit,capacity_mw,maintenance_weeks,status,retired\nGas 1,700,1,,\nCoal,400,0,,\n"
PLAN = "outage,start_week\nGas 1,2\nGas 2,5\n"


def read(folder, units, is_plan, typed="", plan=PLAN):
    reading = run(folder, f"--start-date 2027-01-04 {typed}", units=units, load=LOAD)
    (folder / "plan.csv").write_text(plan)
    return with_schedule(reading, folder / "plan.csv", is_plan)


@pytest.mark.parametrize("is_plan", [False, True])
@pytest.mark.parametrize(
    ("row", "typed", "kind"),
    [
        ("Gas 2,300,2,Retired,\n", "", "retired-row"),
        ("Gas 2,300,2,,2026-06-30\n", "", "retired-row"),
        ("Gas 2,300,2,,\n", "--skip 'unit=Gas 2'", "retired-row"),
        ("Gas 2,300,2,,2027-01-10\n", "", "unused-row"),
        ("", "", "unused-row"),
    ],
)
def test_its_row_is_passed_over_however_it_left(tmp_path, is_plan, row, typed, kind):
    reading, schedule = read(tmp_path, FLEET + row, is_plan, typed)
    assert (schedule, kind in kinds(reading)) == ({"Gas 1": 2}, True)


def test_a_new_unit_is_not_taken_for_a_retired_one_misspelt(tmp_path):
    units = FLEET + "Gas 2,300,2,Retired,\nGas 3,300,2,,\n"
    assert read(tmp_path, units, is_plan=True)[1] == {"Gas 1": 2}


@pytest.mark.parametrize(
    ("plan", "is_plan"),
    [
        ("outage,start_week\nGas l,2\n", False),
        ("outage,start_week\nGas l,2\n", True),
        ("outage,start_week\nGas 1,2\nCoal,4\n", False),
        ("outage,unit,start_week\nGas 1,Gas 1,2\nBoiler,Coal,4\n", False),
    ],
)
def test_a_misspelling_or_more_work_on_a_unit_that_serves_is_refused(tmp_path, plan, is_plan):
    with pytest.raises(InputError) as error:
        read(tmp_path, FLEET, is_plan, plan=plan)
    assert "unknown-outage" in kinds(error.value)
