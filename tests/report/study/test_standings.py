"""What maintenance adds, who leads and who ties, for objectives of any kind and sign."""

import json

import pytest
from pytest import approx

import gms
from gms.report import style
from gms.report.study.findings import findings
from gms.report.study.outcome_figures import added_charts, outcome_charts
from gms.report.study.standings import leaders
from gms.report.study.study_report import write_report
from gms.report.study.tables import comparison_table
from gms_flows.cli.studies import print_comparison
from tests.report.study.stores import reading, undrawn, write_case
from tests.store.filling import fill_store, score_no_maintenance
from tests.store.scripted import scripted_row

# How far each method ends above no maintenance, as a share of that.
ABOVE = {
    "calm": {"ds1": 5e-4, "ds2": 1e-8, "de": 7e-9, "vfsa": 2e-4},
    "tight": {"ds1": 0.5, "ds2": 0.25, "de": 0.2, "vfsa": 0.2 + 3e-9},
    "level": {"ds1": -0.1, "ds2": -0.2, "de": -0.3, "vfsa": -0.2001},
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases")
    cases = [
        write_case(folder / "calm"),
        write_case(folder / "tight", peaks_mw=(500, 400, 380, 360, 390, 440)),
        write_case(folder / "level", settings='objective = "squared-reserve"'),
    ]
    return {"cases": cases, "trials": 8, "methods": ["de", "vfsa"]}


@pytest.fixture(scope="module")
def store(study, tmp_path_factory):
    def run(case, spec):
        without = gms.evaluate(case).objective
        above = ABOVE[spec.scenario_name]
        start = without * (1 + above["ds1"])
        return scripted_row(case, spec, without * (1 + above[spec.method]), start)

    return score_no_maintenance(fill_store(tmp_path_factory.mktemp("store"), study, run=run), study)


@pytest.fixture(scope="module")
def rows(store):
    with store.connect() as connection:
        yield lambda sql: connection.sql(sql).fetchall()


def test_what_is_stored_is_the_score_of_no_maintenance(study, store, rows):
    for path, (name, above) in zip(study["cases"], ABOVE.items(), strict=True):
        without = gms.evaluate(gms.read_case(path).case).objective
        for view in ("trials_vs_reference", "method_summary", "scenario_grid"):
            sql = f"SELECT DISTINCT no_maintenance_objective, added FROM {view}"
            found = rows(f"{sql} WHERE case_name = '{name}' AND label = 'vfsa'")
            assert found == [approx((without, without * above["vfsa"]))]
    score_no_maintenance(store, study)
    assert len(list(store.path.glob("parquet/no_maintenance/*"))) == 1


def test_a_lead_that_cannot_matter_is_a_tie_and_a_real_one_is_not(rows):
    assert rows(
        "SELECT share_beat_ds2, rank FROM method_summary JOIN scenario_ranks USING (set_id) "
        "ORDER BY set_id"
    ) == [(0, 2), (0, 2), (0, 2), (0, 3), (1, 1.5), (1, 1.5), (0, 3), (1, 1), (1, 2)]
    better = "SELECT case_name, list(DISTINCT better ORDER BY better) FILTER (better IS NOT NULL)"
    assert dict(rows(f"{better} FROM pairwise_tests WHERE set_a <> 'ds2' GROUP BY 1")) == {
        "calm": None,
        "tight": None,
        "level": ["de"],
    }


def test_only_a_risk_is_said_to_be_added_to(store):
    said, (header, table) = reading(lambda r: (findings(r), comparison_table(r)), store)
    calm, level, tight = said[1:4]
    assert "in practice the same as ds2" in calm and "adds next to nothing" in calm
    assert "(de and vfsa)" in tight and "(17% of the risk)" in tight
    assert "maintenance" not in level
    of_de = [dict(zip(header, row, strict=True)) for row in table[1::3]]
    assert [row["Beat ds2"] for row in of_de] == ["tie", "100%", "100%"]
    assert (of_de[0]["Added"], of_de[2]["Added"]) == ("~0", "-")


@pytest.mark.slow
def test_figures_show_what_is_added_and_draw_no_gulf_in_a_tie(store):
    @style.figure_style()
    def figures(results):
        kinds = (added_charts, outcome_charts)
        return [next(kind(results, results.experiments[0])).figure for kind in kinds]

    added, outcomes = reading(figures, store)
    assert [axes.get_title("left") for axes in added.axes] == ["calm", "tight"]
    widths = [bar.get_width() for bar in added.axes[1].patches]
    assert [width / widths[0] for width in widths] == approx([1, 1, 1, 0.25, 0.2, 0.2])
    for axes, is_tie in zip(outcomes.axes, (True, False, False), strict=True):
        dots = [x for line in axes.lines if line.get_gid() for x in line.get_xdata()]
        low, high = axes.get_xlim()
        assert ((max(dots) - min(dots)) / (high - low) < 0.02) == is_tie


def leaders_in(results):
    return list(leaders(results, results.experiments[0]))


@pytest.mark.slow
def test_a_grid_has_a_leader_and_labels_that_differ_though_its_objectives_are_negative(tmp_path):
    grid = {"crossover": [0.25, 0.75], "max_generations": [10, 20], "stall_generations": [5, 7]}
    study = {"cases": ["1ts"], "trials": 1, "methods": [{"method": "de", "params": grid}]}
    study["methods"].append("vfsa")

    def run(case, spec):
        params = json.loads(spec.params)
        gain = sum(params[name] for name in grid) if spec.method == "de" else 0
        return scripted_row(case, spec, -100.0 - gain, start=-80.0)

    @style.figure_style()
    def view(results):
        (axes,) = next(outcome_charts(results, results.experiments[0])).figure.axes
        labels = [label.get_text() for label in axes.get_yticklabels()]
        return leaders_in(results), labels, [row[1] for row in comparison_table(results)[1]]

    store = fill_store(tmp_path, study, run=run)
    (leader,), *label_lists = reading(view, store)
    assert "de crossover=0.75 max_generations=20 stall_generations=7 ranks first among 10" in leader
    for labels in label_lists:
        assert len(set(labels)) == 10 and "=20 " in labels[-2]
    sql = "SELECT max(median_ratio), min(median_change), max(share_beat_ds2) FROM method_summary"
    found = store.query(f"{sql} JOIN change_from_start USING (set_id)").rows
    assert found == [(None, approx(-47.75 / 80), 1)]


@pytest.mark.slow
def test_each_field_of_rivals_has_its_own_leader(tmp_path):
    grid = {"method": "de", "cases": ["1ts"], "params": {"population": [10, 20]}}
    methods = [grid, {"method": "vfsa", "cases": ["2ts"]}]
    objectives = {"de population=10": 12.0, "de population=20": 10.0}
    study = {"cases": ["1ts", "2ts"], "trials": 1, "methods": methods}
    store = fill_store(
        tmp_path,
        study,
        run=lambda case, spec: scripted_row(case, spec, objectives.get(spec.set_name, 9.0)),
    )
    first, second = reading(leaders_in, store)
    assert first.startswith("On 1ts, by median objective, ds2 ranks first among 3 parameter sets")
    assert "10% below de population=20" in first and first.endswith("goes to de population=20.")
    assert second == "On 2ts, no method leads: by median objective, ds2 and vfsa tie in practice."


@pytest.mark.slow
def test_each_broken_case_has_an_item_and_each_of_its_faults_a_line(tmp_path, browser, capsys):
    cases = [
        write_case(tmp_path / "north", [("a", "many", 1), ("b", "lots", 1)]),
        write_case(tmp_path / "south", [("c", "some", 1)]),
    ]
    store = fill_store(tmp_path / "results", {"cases": cases, "methods": ["ds1"]})
    with undrawn():
        path = write_report(store, "test")
    tab = browser.new_page()
    tab.goto(path.as_uri())
    north, south = tab.locator("#attention > ul > li").all()
    many, lots = north.locator("li").all_inner_texts()
    assert "many" in many and "lots" in lots and "some" in south.inner_text()
    print_comparison([], [], reading(findings, store))
    marks = [line[:4] for line in capsys.readouterr().out.splitlines() if "- " in line[:4]]
    assert marks == ["- Ne", "  - ", "  - ", "- Ne", "- Th"]
