"""Levels and proofs are data in the store. Only older formats are known by their words."""

from dataclasses import replace

import pytest

from gms.notices import Notice, setting
from gms.report.study.findings import needs_attention
from gms.store import Store
from tests.report.study.stores import reading
from tests.store.filling import plan_of
from tests.store.scripted import quick_store, scripted_row

STUDY = {"cases": ["1ts"], "methods": ["ds2", "ds3"]}


def store_with(path, *notices):
    plan, store = plan_of(STUDY), Store(path)
    [case] = plan.prepared["test"]
    case = replace(case, reading=replace(case.reading, notices=notices))
    store.prepare()
    store.begin_run(replace(plan, prepared={"test": [case]}))
    return store


def test_a_warning_is_known_by_its_level_and_its_settings_become_keys(tmp_path):
    note = Notice("Warning: this is the name of a unit")
    warning = Notice("give " + setting(step="day"), "a.csv", "warning", "rounded")
    store = store_with(tmp_path, note, warning)
    [(account, notices)] = store.query("SELECT account, account_notices FROM cases").rows
    assert account == [note.text, 'Warning: a.csv: give step = "day"']
    assert [(each["level"], each["kind"]) for each in notices] == [
        ("note", ""),
        ("warning", "rounded"),
    ]
    assert reading(needs_attention, store)[-1].endswith('The first: a.csv: give step = "day"')


def test_an_account_of_an_older_format_gets_its_levels_from_its_words(store):
    store.add_rows("cases", [{"run_id": 9, "account": ["Fleet: 3 units", "Warning: a.csv: odd"]}])
    [(notices,)] = store.query("SELECT account_notices FROM cases WHERE run_id = 9").rows
    assert [(each["level"], each["text"]) for each in notices] == [
        ("note", "Fleet: 3 units"),
        ("warning", "a.csv: odd"),
    ]


@pytest.mark.parametrize(
    "proved",
    [
        {"error": "In any words.", "proof": "These clash:\n  a"},
        {"error": "The case is proved infeasible. These clash:\n  a"},  # as format 2 has it
    ],
)
def test_a_proof_says_more_than_a_search_that_found_nothing(tmp_path, proved):
    def run(case, spec):
        return scripted_row(case, spec, "infeasible") | (proved if spec.method == "ds3" else {})

    [best] = quick_store(tmp_path, STUDY, run)[0].best_trials(1)
    assert (best.method, best.proof) == ("ds3", "These clash:\n  a")
