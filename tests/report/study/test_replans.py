"""Replans in the store, the findings and the report. tests/study/present_plans.py has the sums."""

import hashlib
from datetime import date

import pytest

from gms.report.study.findings import findings
from gms.report.study.study_report import write_report
from gms.store import Store
from gms.store.maintenance import delete, merge, prune
from gms.study.replan import run_replan
from tests.report.study.stores import reading, table_of, text_of, undrawn, write_case
from tests.store.filling import fill_store, plan_of
from tests.study.present_plans import PLAN, planned_case


def study_of(*cases, **keys):
    return {"cases": list(cases), "methods": ["ds2"], **keys}


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    study = study_of(
        planned_case(folder, max_moves=1),
        planned_case(folder, "outage,start_week\na,2\nb,3\n", name="calm"),
        planned_case(folder, "outage,start_date\na,2027-01-29\n", name="daily"),
        planned_case(folder, "outage,start_week\na,soon\n", name="faulty"),
        planned_case(folder, name="stuck", max_moves=0),
        reserve=[0.9],
    )
    store = fill_store(folder / "results", study)
    return store, study, reading(findings, store)


def test_the_summaries_have_the_moves_and_the_tradeoff_of_the_case_as_read(night):
    with night[0].connect() as connection:
        moves = connection.sql("SELECT * EXCLUDE (study, experiment, replan_id) FROM replan_moves")
        daily, north = moves.fetchall()
        points = connection.sql(
            "SELECT moves, objective, above_best, is_chosen FROM replan_tradeoff "
            "WHERE case_name = 'north'"
        ).fetchall()
        hashes = connection.sql("SELECT file, sha256 FROM input_files").fetchall()
    old, new = (date(2027, 2, 1), date(2027, 2, 7)), (date(2027, 1, 11), date(2027, 1, 17))
    assert north == ("north", "a", "a", 100, 5, 2, 1, 2, 29, 8, 7, 14, -21, *old, *new)
    old = (date(2027, 1, 29), date(2027, 2, 4))
    assert daily == ("daily", "a", "a", 100, 4, 2, 1, 2, 26, 8, 7, 14, -18, *old, *new)
    assert points == [(1, 171_200, pytest.approx(16 / 155.2), True), (2, 155_200, 0, False)]
    assert ("north.csv", hashlib.sha256(PLAN.encode()).hexdigest()) in hashes
    assert "faulty.csv" in dict(hashes)


def test_the_findings_say_what_is_wrong_and_what_would_move(night):
    faulty, stuck, north, daily, calm = night[2][:5]
    assert faulty.startswith("Needs attention: The plan of 'faulty' could not be used.")
    assert "faulty.csv" in faulty
    assert stuck.startswith("Needs attention: The plan of 'stuck' could not be mended.")
    assert "Give max_moves = 1 or more. It breaks 1 constraint. Week 5" in stuck
    assert north.startswith("The plan of north breaks 1 constraint. Week 5")
    assert north.endswith(
        "The replan would move 1 outage: a from 2027-02-01 to 2027-01-11. The objective would fall "
        "from 211,200.000 to 171,200.000 MW² (-19%). The best possible, in MW², is 171,200.000 "
        "with 1 move and 155,200.000 with 2 moves."
    )
    assert "The plan lacks 1 outage, and would gain b at 2027-01-18." in daily
    assert calm == (
        "The plan of calm breaks no constraint. Nothing need move. The objective stays at "
        "155,200.000 MW²."
    )
    assert "as read" in night[2][5]
    assert "on 5 scenarios: all gave a schedule" in night[2][6]


@pytest.mark.slow
def test_the_findings_leave_out_the_past(tmp_path):
    """Week 1 has 32,400 MW², whatever the plan."""
    store = fill_store(tmp_path / "results", study_of(planned_case(tmp_path, today=2)))
    _, moves, tradeoff = reading(findings, store)[:3]
    assert (
        "The objective still ahead would fall from 178,800.000 to 122,800.000 MW² (-31%)" in moves
    )
    assert "in MW² still ahead, is 138,800.000 with 1 move and 122,800.000 with 2" in tradeoff
    first = store.summary("replan_tradeoff").records()[0]
    assert (first["objective"], first["above_best"]) == (171_200, pytest.approx(16 / 122.8))


@pytest.mark.slow
def test_only_a_failed_replan_is_computed_again(night, tmp_path):
    store, study, _ = night
    plan = plan_of(study)
    assert store.pending_replans(plan) == []
    other, spec = Store(tmp_path), plan.replans["test", "north"]
    other.prepare()
    other.begin_run(plan)
    other.add_replans([{"replan_id": spec.replan_id, "status": "failed", "error": "No room"}])
    assert spec in other.pending_replans(plan)
    assert reading(findings, other)[1:3] == [
        "Needs attention: Replanning failed for north: No room",
        "Needs attention: Replanning has not finished for calm, daily and stuck. Run the study "
        "again.",
    ]
    other.add_replans([run_replan(spec)])
    assert other.query("SELECT status FROM replans").rows == [("ok",)]


@pytest.mark.slow
def test_replans_are_merged_pruned_and_deleted(tmp_path, monkeypatch):
    monkeypatch.setattr("gms.store.publish_database", lambda *_: None)
    # By the week, a then covers weeks 4 and 5, so the replan has a scenario of its own.
    case = planned_case(tmp_path, "outage,start_date\na,2027-01-29\nb,2027-01-04\n", step="week")
    source = fill_store(tmp_path / "source", study_of(case))
    fill_store(source, study_of(case | {"today": 2}))
    assert any("north was replanned afresh" in each for each in reading(findings, source))
    moves = source.summary("replan_moves").records()
    assert [(row["outage"], row["start_week"], row["weeks"]) for row in moves] == [("a", 2, 2)]
    assert source.query("SELECT count(DISTINCT replan_id) FROM replan_tradeoff").rows == [(1,)]
    store, counts = Store(tmp_path / "merged"), "SELECT count(*) FROM replans"
    for _ in range(2):
        merge(store, source.path, print)
    assert store.query(counts).rows == [(2,)]
    prune(store, 1, print, really=True)
    assert (store.query(counts).rows, store.summary("replan_moves").records()) == ([(1,)], moves)
    delete(store, "test", print, really=True)
    for table in ("replans", "planned_replans", "outages"):
        assert store.query(f"FROM {table}").rows == []


@pytest.mark.slow
@undrawn()
def test_many_moves_make_short_findings_and_whole_tables(tmp_path):
    names = [f"=<b>{number}" for number in range(30)]
    units = [*((name, 10, 1) for name in names), ("base", 900, 0)]
    folder = write_case(tmp_path / "many", units, [1000] * 30, "max_crews = 1")
    (tmp_path / "p.csv").write_text("outage,start_week\n" + "".join(f"{n},1\n" for n in names))
    case = {"case": folder, "schedule": str(tmp_path / "p.csv")}
    store = fill_store(tmp_path / "results", study_of(case, objective="squared-reserve"))
    said = reading(findings, store)
    assert said[1].startswith("The replan would move 29 outages: ") and "25 more." in said[1]
    assert max(map(len, said)) < 400
    page = write_report(store, "test")
    assert said[1] in text_of(page) and "<b>" not in page.read_text()
    for table in ("replan_moves", "replan_moves-many"):
        assert [row["outage"][:5] for row in table_of(page, table)] == ["'=<b>"] * 29
