"""A study over transfers, with given results: its summaries and its report."""

import re
from collections import Counter

import pytest
from pytest import approx

from gms.report.study.findings import findings
from gms.report.study.network import NetworkSection
from gms.report.study.outcome_figures import scenario_charts
from gms.report.study.study_report import write_report
from gms.store.catalog import views
from tests.report.study.stores import figure_names, reading, table_of, text_of, undrawn
from tests.store.scripted import by_seed, quick_store, scripted_row

OUTCOMES = {
    "1ts": {"ds2": [50], "de": [40, 41, 42], "one-node": [39] * 3},
    "1ts-grid": {"ds2": [104], "de": [101, 102, 103], "one-node": [100] * 3},
    "1ts-grid t=0.6": {"ds2": [210], "de": [200, 205, "failed"], "one-node": [220, 230, 250]},
}
STUDY = {
    "cases": ["1ts", "1ts-grid"],
    "transfer": [1, 0.6],
    "trials": 3,
    "methods": ["de", "one-node"],
    "published": [{"case": "1ts-grid", "method": "de", "objective": 99, "source": "A"}],
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    calls = Counter()

    def run(case, spec):
        calls[key := (spec.scenario_name, spec.method)] += 1
        outcome = OUTCOMES[key[0]].get(key[1], [300])[calls[key] - 1]
        return scripted_row(case, spec, outcome, 400, standard_error=0.25 if case.lines else None)

    return quick_store(tmp_path_factory.mktemp("transfers"), STUDY, run)[0]


def test_each_transfer_has_its_own_ranks_and_cost_of_ignoring_the_grid(store):
    columns = "transfer, set_name, rank, median, above_best, cost_of_ignoring_grid"
    assert store.query(f"SELECT {columns} FROM transfer_comparison").rows == [
        (1, "ds2", 3, 104, approx(0.04), 0),
        (1, "de", 2, 102, approx(0.02), 0),
        (1, "one-node", 1, 100, 0, 0),
        (0.6, "ds2", 2, 210, approx(0.05), approx(0.15)),
        (0.6, "de", 1, 202.5, approx(0.0125), approx(0.15)),
        (0.6, "one-node", 3, 230, approx(0.15), approx(0.15)),
    ]


@pytest.mark.slow
def test_no_view_pools_two_transfers(store):
    with store.connect() as connection:

        def rows(sql):
            return connection.sql(sql).fetchall()

        for name in views():
            columns = connection.sql(f"FROM {name}").columns
            assert ("transfer" in columns) == ("reserve" in columns), name
        assert rows("SELECT case_name, transfer, objective FROM best_trials ORDER BY set_id") == [
            ("1ts", 1, 39),
            ("1ts-grid", 1, 100),
            ("1ts-grid", 0.6, 200),
        ]
        grid = "SELECT reference_objective, trials FROM scenario_grid WHERE label = 'de'"
        assert rows(grid) == [(50, 3), (104, 3), (210, 3)]
        assert rows("SELECT transfer, count(*) FROM pairwise_tests GROUP BY ALL ORDER BY ALL") == [
            (0.6, 3),
            (1, 6),
        ]
        assert rows("SELECT DISTINCT scenarios FROM friedman_test") == [(3,)]
        assert rows("SELECT transfer, best FROM published_comparison") == [(1, 101)]
        assert rows("SELECT transfer FROM failures") == [(0.6,)]
        # One trial of de has the best at 0.6, and so reaches all 11 targets.
        reached = "SELECT max(share_reached) FROM time_to_target WHERE label = 'de'"
        assert rows(reached) == [(approx((2 + 1 + 1 + 3 + 2 + 2 + 11 + 2) / 99),)]


@pytest.mark.slow
def test_the_findings(store):
    said = " ".join(reading(findings, store))
    for words in (
        "The first is of de on 1ts-grid (transfer 0.6)",
        "On 1ts-grid, ignoring the grid costs 0% at transfer 1 and 15% at transfer 0.6",
        "At transfer 1, by rank: one-node (1), de (2) and ds2 (3).",
        "At transfer 0.6, by rank: de (1), ds2 (2) and one-node (3).",
        "The transfer does not apply to 1ts, which has no lines.",
        "That is sampled, with a standard error of 0.25 MW.",
    ):
        assert words in said


@pytest.mark.slow
def test_the_figure_has_each_methods_medians(store):
    [chart] = reading(lambda r: list(NetworkSection().charts(r, r.experiments[0])), store)
    objective, excess = (
        {line.get_label(): line.get_xydata().tolist() for line in axes.lines}
        for axes in chart.figure.axes
    )
    assert objective["de"] == [[1, 102], [0.6, 202.5]]
    assert excess["one-node"] == [[1, 0], [0.6, approx(15)]]
    assert "Not drawn: 1 trial" in chart.caption


@undrawn()
def test_the_page(store):
    page = write_report(store, "test")
    assert "transfer-1ts-grid" in figure_names(page)
    assert "1ts-grid de MW 102.000 (2) 202.500 (1)" in text_of(page)
    assert table_of(page, "objective_by_transfer")[2]["median_at_0.6"] == "230.0"
    assert {row["transfer"] for row in table_of(page, "trials")} == {"1.0", "0.6"}


@pytest.mark.slow
def test_a_grid_of_reserves_is_drawn_for_each_transfer(tmp_path):
    study = STUDY | {"cases": "1ts-grid", "reserve": [1, 0.9], "methods": "de"}
    store, _ = quick_store(tmp_path, study, by_seed)
    charts = reading(lambda r: list(scenario_charts(r, r.experiments[0])), store)
    assert [re.search("of (.*) relative", each.caption)[1] for each in charts] == [
        "de on 1ts-grid",
        "de on 1ts-grid (transfer 0.6)",
    ]
    assert all("Each sample has 3 trials" in each.caption for each in charts)


@pytest.mark.slow
@undrawn()
def test_a_report_without_lines_has_no_word_of_them(tmp_path):
    page = write_report(quick_store(tmp_path, {"cases": "1ts"})[0], "test")
    for path in (page, *page.parent.glob("tables/*")):
        assert not re.search("transfer|standard_error|one_node", path.read_text()), path
