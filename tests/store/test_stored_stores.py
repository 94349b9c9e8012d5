"""Studies of a case with a lake. Nothing in it fails, so each answer is a sum that needs no gms.

The load is 50 MW above the plant, which takes 8,400 MWh a week, or 11,760 while `Small` is out.
"""

import pytest

from gms import read_case
from gms.report.schedule.tables import week_records
from gms.store.scores import add_scores
from tests.inputs.storage.test_stores import hourly
from tests.store.nights import Nights

pytestmark = pytest.mark.slow

UNITS = (
    "unit,type,capacity_mw,forced_outage_rate,maintenance_weeks,energy_mwh\n"
    "Plant,Gas,630,0,0,\nSmall,Gas,20,0,1,\nLake,Hydro,100,0,0,20000\n"
)
INFLOWS = "unit,week,inflow_mwh,carry\nLake,1,{},0\nLake,2,12000,0\n"


@pytest.fixture
def nights(tmp_path):
    nights = Nights(tmp_path)
    for name, text in (("units", UNITS), ("load", hourly(14)), ("inflows", INFLOWS.format(8000))):
        nights.write(f"north/{name}.csv", text)
    return nights


def test_a_case_comes_back_whole_and_new_inflows_are_explained(nights):
    nights.run(objective="eens")
    case = read_case(nights.folder / "north").case
    assert nights.store.case(case.fingerprint).units == case.units
    add_scores(nights.store, {case.fingerprint: case}, nights.run_id, week_records)
    short = nights.store.query("SELECT energy_short_mwh FROM best_periods ORDER BY week").rows
    assert [mwh for (mwh,) in short] == pytest.approx([400, 0])
    nights.write("north/inflows.csv", INFLOWS.format(7000))
    nights.run(objective="eens")
    assert dict(nights.latest("what, effect", "run_changes")) == {
        "inflows.csv": pytest.approx(1000)
    }


def test_the_hours_of_storage_can_be_varied(nights):
    """A battery that nothing can charge gives just what it begins with."""
    nights.write("north/units.csv", f"{UNITS}Cell,Battery,100,0,0,\n")
    nights.run({"vary": {"storage_hours": [0, 1, 3]}}, objective="eens")
    found = sorted(objective for (objective,) in nights.latest("objective", "best_trials"))
    assert found == pytest.approx([100, 300, 400])
