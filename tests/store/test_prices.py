"""A price is stored with its run, and also with its scenario if the objective uses it."""

import pytest

from tests.inputs.units.test_prices import HOURS
from tests.store.filling import fill_store, plan_of
from tests.store.scripted import by_seed


def study(folder, price, **settings):
    folder.mkdir(exist_ok=True)
    (folder / "load.csv").write_text(HOURS)
    rows = "".join(f"{name},50,0.1,1,{price + at}\n" for at, name in enumerate("ABCD"))
    header = "unit,capacity_mw,forced_outage_rate,maintenance_weeks,marginal_cost\n"
    (folder / "units.csv").write_text(header + rows)
    return {"cases": [{"case": str(folder), **settings}], "diversity": [1, 0.5], "methods": ["ds1"]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "scenarios"), [({}, 2), ({"objective": "cost", "voll": 900}, 4)]
)
def test_a_stored_case_has_the_prices_of_its_last_run(tmp_path, settings, scenarios):
    for price in (10, 20):
        keys = study(tmp_path / "north", price, **settings)
        store = fill_store(tmp_path / "store", keys, run=by_seed)
        for scenario_id, case in plan_of(keys).cases.items():
            stored = store.case(scenario_id)
            assert (stored.fingerprint, stored.units, stored.voll) == (
                scenario_id,
                case.units,
                case.voll,
            )
    assert store.query("SELECT count(*) FROM problems").rows == [(scenarios,)]
    kept = (
        "SELECT marginal_cost FROM unit_figures WHERE unit = 'A' AND diversity = 1 ORDER BY run_id"
    )
    assert store.query(kept).rows == [(10,), (20,)]
