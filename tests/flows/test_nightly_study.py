"""The nightly study of docs/studies.md, on three nights, as a subflow."""

import re
from pathlib import Path

import pytest
from prefect import flow

from gms_flows.study import study_flow
from tests.sql.test_cookbook import EXAMPLES
from tests.store.nights import FLEET, PEAKS_MW, Nights, squared_reserve

PAGE = (Path(__file__).parents[2] / "docs/studies.md").read_text()
STUDY = re.search(r"## A nightly study\n.*?```toml\n(.*?)```", PAGE, re.S)[1]
PLAN = {"a": 2, "b": 3}


@pytest.mark.slow
@pytest.mark.usefixtures("api", "no_report")
def test_every_change_is_named_and_a_plan_within_tolerance_does_not_move(tmp_path):
    nights = Nights(tmp_path)
    study = nights.write("comparison.toml", STUDY)

    @flow
    def night():
        store = study_flow(study, str(nights.store.path), workers=1)
        changes = store.query(
            "SELECT what, old, new, effect, run_id FROM run_changes", run=store.run_id
        )
        assert store.case_statuses == {"north": "ok"}
        return {what: rest for what, *rest, _ in changes.rows}, " ".join(store.findings)

    nights.write("north/case.toml", 'objective = "squared-reserve"\nmax_crews = 2\n')
    first = Path(nights.write_load(PEAKS_MW, "forecasts/01.csv"))
    changes, said = night()
    assert (changes, "no previous plan" in said) == ({}, True)

    first.unlink()
    nights.write_load(peaks_mw := (400, 320, 310, 400, 420), "forecasts/02.csv")
    changes, said = night()
    risks = [squared_reserve(PLAN), squared_reserve(PLAN, FLEET, peaks_mw)]
    assert changes == {"load": ["01.csv", "02.csv", risks[1] - risks[0]]}
    assert ("02.csv" in said, "no previous plan" in said) == (True, False)

    nights.write_fleet(fleet := FLEET | {"base": (380, 0)})
    nights.write("north/case.toml", 'objective = "squared-reserve"\nmax_crews = 1\n')
    changes, said = night()
    risks.append(squared_reserve(PLAN, fleet, peaks_mw))
    assert (changes.pop("units.csv")[2], changes) == (
        risks[2] - risks[1],
        {"max_crews": ["2", "1", 0]},
    )
    assert ("units.csv" in said, "max_crews" in said) == (True, True)

    (sql,) = (sql for question, sql in EXAMPLES.items() if "night to night" in question)
    assert [row[4:] for row in nights.store.query(sql).rows] == list(
        zip(risks, [None, 0, 0], strict=True)
    )
    weeks = nights.store.query("SELECT out_mw, objective FROM plan_periods").rows
    assert ([mw for mw, _ in weeks], sum(part for _, part in weeks)) == (
        [0, 100, 80, 0, 0],
        risks[2],
    )
    # A search from scratch would have moved both outages, to gain less than the tolerance.
    best = nights.store.query("SELECT start_weeks FROM best_trials ORDER BY run_id").rows
    assert best == [([2, 3],), ([3, 2],), ([3, 2],)]
