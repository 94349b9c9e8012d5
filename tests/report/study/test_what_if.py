"""What the report says of futures, on the case whose figures `present_plans` works out by hand."""

from gms.report.study.findings import needs_attention
from gms.report.study.results import open_results
from gms.report.study.what_if import WhatIfSection
from tests.store.filling import fill_store
from tests.study.present_plans import planned_case

APART = "outage,start_week\na,2\nb,5\n"


def what_if(folder, vary, **keys):
    """The section's sentences, rows and charts, and what needs attention."""
    case = planned_case(folder, APART, **{"replan": False} | keys)
    store = fill_store(folder / "store", {"cases": [case], "methods": ["given"], "vary": vary})
    with open_results(store, "test") as results:
        section, (experiment,) = WhatIfSection(), results.experiments
        (table,) = section.tables(results, experiment)
        charts = {chart.name: chart.figure for chart in section.charts(results, experiment)}
        sentences = list(section.findings(results, experiment))
        return sentences, table.rows, charts, needs_attention(results)


def test_each_axis_is_told_alone_and_an_impossible_future_is_an_answer(tmp_path):
    """The plan leaves 80 MW in week 5, the best plan 160 MW, and no plan more."""
    vary = {"min_reserve_mw": [50, 100, 170], "max_crews": [1, 2]}
    sentences, rows, charts, attention = what_if(tmp_path, vary, replan=True)
    assert [(row.best, row.given, row.holds) for row in rows[::2]] == [
        (155_200, 171_200, True),
        (155_200, 171_200, False),
        (None, 171_200, False),
    ]
    in_force, reserve, crews, together = sentences
    assert all(part in in_force for part in ("171,200", "10% above", "1 of 5"))
    assert all(part in reserve for part in ("170, no feasible", "not hold at 100 and 170", "mend"))
    assert "not hold" not in crews
    assert all(part in together for part in ("2 futures", "min_reserve_mw=170 max_crews=2", "none"))
    assert attention == []
    (axes,) = charts["what if min_reserve_mw"].axes
    points = {
        line.get_label(): [x for x, y in line.get_xydata() if y > 0] for line in axes.get_lines()
    }
    assert points["Best plan"] == [50, 100]
    assert (points["Plan in force, holds"], points["Plan in force, breaks"]) == ([50], [100, 170])


def test_an_overrun_does_not_seem_to_help_where_it_makes_the_plan_go_by_the_day(tmp_path):
    """Each week has one day of high load, so that most days are far safer than their week."""
    hours = (f"{hour + 1},{480 if hour % 168 < 24 else 200}\n" for hour in range(5 * 168))
    (load := tmp_path / "hourly.csv").write_text("hour,load_mw\n" + "".join(hours))
    keys = {"load": str(load), "objective": "peak-eens"}
    (_, sentence), rows, charts, _ = what_if(tmp_path, {"overrun_days": [0, 1]}, **keys)
    assert rows[1].given > rows[0].given
    assert ("% less" in sentence, 'step = "day"' in sentence) == (False, False)
    assert len(charts["what if overrun_days"].axes) == 1

    (other := tmp_path / "other").mkdir()
    (_, sentence), rows, charts, _ = what_if(other, {"step": ["week", "day"]}, **keys)
    assert rows[1].best < rows[0].best
    assert ("% less" in sentence, 'step = "day"' in sentence) == (False, True)
    assert len(charts["what if step"].axes) == 2
