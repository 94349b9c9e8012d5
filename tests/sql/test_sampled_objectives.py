"""No summary or finding takes a difference within the sampling error for a win."""

import pytest
from pytest import approx

from gms.report.study.findings import findings
from tests.report.study.stores import reading
from tests.store.scripted import quick_store, scripted_row

# With a standard error of 1, two objectives differ if they are over 2.77 apart.
OBJECTIVES = {"ds1": 101.0, "ds2": 100.0, "one-node": 100.0, "vfsa": 98.0, "de": 96.0}


def store_of(path, methods):
    def run(case, spec):
        objective = OBJECTIVES[spec.method] + spec.seed % 100 / 1e4
        return scripted_row(case, spec, objective, start=100.0, standard_error=1.0)

    return quick_store(path, {"cases": ["1ts-grid"], "trials": 12, "methods": methods}, run)[0]


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    with store_of(tmp_path_factory.mktemp("sampled"), ["vfsa", "de"]).connect() as connection:
        yield lambda sql: connection.sql(sql).fetchall()


def test_only_a_clear_lead_beats_ds2_or_the_start(rows):
    wins = [("de", 1), ("ds2", 0), ("vfsa", 0)]
    for column, source in [
        ("beats_ds2::INTEGER", "trials_vs_reference"),
        ("share_beat_ds2", "method_summary"),
        ("1 - share_tie_ds2", "method_summary"),
        ("share_beat_ds2", "success_rate"),
        ("1 - share_unchanged", "change_from_start"),
    ]:
        assert rows(f"SELECT label, max({column}) FROM {source} GROUP BY 1 ORDER BY 1") == wins
    assert rows("SELECT share_beat_ds1 FROM method_summary") == [(0,), (1,), (1,)]


def test_only_a_clear_lead_counts_in_ranks_and_tests(rows):
    ranks = rows("SELECT label, rank, is_first FROM scenario_ranks ORDER BY rank")
    assert ranks == [("de", 1.5, True), ("vfsa", 2, True), ("ds2", 2.5, False)]
    assert rows("SELECT set_a, set_b, a12, better FROM pairwise_tests") == [
        ("ds2", "vfsa", 0.5, None),
        ("ds2", "de", 0, "de"),
        ("vfsa", "de", 0.5, None),
    ]


def test_intervals_are_no_narrower_than_the_sampling_error(rows):
    widths = "median_high - median_low, mean_high - mean_low"
    [found] = rows(f"SELECT {widths} FROM confidence_intervals WHERE label = 'de'")
    assert found == approx((3.92, 3.92), abs=0.01)


@pytest.mark.slow
def test_the_findings_claim_no_win_within_the_sampling_error(tmp_path):
    said = " ".join(reading(findings, store_of(tmp_path, ["vfsa", "one-node"])))
    assert "within the sampling error of ds2" in said
    assert "ignoring the grid costs no more than the sampling error" in said
    assert "tie within the sampling error" in said and "significantly" not in said
