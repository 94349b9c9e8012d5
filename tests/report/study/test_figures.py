"""The numbers that figures draw, against those of the SQL summaries."""

from itertools import repeat

import numpy as np
import pytest

from gms.report.study.outcome_figures import (
    alike_spans,
    outcome_charts,
    parameter_charts,
    rank_charts,
    scenario_charts,
)
from gms.report.study.progress_figures import (
    best_so_far,
    change_charts,
    convergence_charts,
    target_charts,
)
from gms.report.study.results import open_results
from tests.report.study.stores import scripted
from tests.store.filling import fill_store
from tests.store.scripted import quick_store, scripted_row

METHODS = ["de", "vfsa", "bee"]


def skewed(case, spec):
    """Each case and method has a level of its own."""
    level = len(case.outages) * (1 + len(spec.method) / 100)
    objective = level * (1 + np.random.default_rng(spec.seed).exponential(0.02))
    return scripted_row(case, spec, objective, start=2 * level)


@pytest.fixture(scope="module", params=[2, 120])
def results(request, tmp_path_factory):
    study = {"cases": ["1ts", "2ts"], "reserve": [1, 1.1], "methods": METHODS}
    store, _ = quick_store(tmp_path_factory.mktemp("figures"), study, skewed, trials=request.param)
    with open_results(store, "test") as opened:
        yield opened


def charts(kind, results, experiment=0):
    return list(kind(results, results.experiments[experiment]))


def marked(axes, mark, axis):
    return [getattr(line, f"get_{axis}data")()[0] for line in axes.lines if line.get_gid() == mark]


def labelled(axes):
    return {line.get_label(): line for line in axes.lines}


def sql(results, columns, where):
    return results.store.query(f"SELECT {columns} FROM method_summary WHERE {where}").rows


def test_outcomes_mark_the_tables_medians_with_their_counts(results):
    (chart,) = charts(outcome_charts, results)
    axes = chart.figure.axes[0]
    medians, counts = zip(
        *sql(results, "median, ok", "case_name = '1ts' AND reserve = 1"), strict=True
    )
    assert marked(axes, "median", "x") == pytest.approx(medians)
    assert [text.get_text() for text in axes.texts] == [f"n={count}" for count in counts]
    assert len(axes.patches) == (3 if counts[1] > 2 else 0)


def test_violins_keep_cases_apart_and_mark_the_tables_medians(results):
    drawn = {chart.name: chart.figure.axes[0] for chart in charts(scenario_charts, results)}
    for case in ("1ts", "2ts"):
        medians = sql(results, "median_ratio", f"case_name = '{case}' AND method = 'de'")
        assert marked(drawn[f"de {case} scenarios"], "median", "y") == pytest.approx(
            np.ravel(medians)
        )


def test_convergence_ends_at_the_tables_median_within_its_axes(results):
    plain, gaps = charts(convergence_charts, results)
    rows = sql(results, "method, median, best", "case_name = '1ts' AND reserve = 1")
    best = min(row[2] for row in rows)
    for method, median, _ in rows[1:]:
        axes = plain.figure.axes[0]
        assert labelled(axes)[method].get_ydata()[-1] == pytest.approx(median)
        assert axes.get_ylim()[0] < median < axes.get_ylim()[1]
        gap_pct = labelled(gaps.figure.axes[0])[method].get_ydata()[-1]
        assert gap_pct == pytest.approx(100 * (median - best) / median)
    assert gaps.figure.axes[0].get_yscale() == "log"


def test_targets_and_ranks_are_those_of_their_summaries(results):
    (targets,), (ranks,) = charts(target_charts, results), charts(rank_charts, results)
    steps = results.store.query(
        "SELECT seconds, 100 * share_reached FROM time_to_target WHERE method = 'de'"
    ).rows
    assert labelled(targets.figure.axes[0])["de"].get_xydata()[1:-1] == pytest.approx(
        np.array(steps)
    )
    means = results.store.query("SELECT mean_rank FROM method_ranks").rows
    assert marked(ranks.figure.axes[0], "rank", "x") == pytest.approx(np.ravel(means))


@pytest.mark.slow
def test_a_method_looks_the_same_in_every_figure_of_every_experiment(tmp_path):
    for name, methods in {"a": ["vfsa", "de"], "b": ["bee", "de", "vfsa"]}.items():
        (tmp_path / f"{name}.toml").write_text(f'cases = ["1ts"]\ntrials = 2\nmethods = {methods}')
    (tmp_path / "test.toml").write_text('include = ["a.toml", "b.toml"]')
    looks = {"de": set(), "vfsa": set()}
    with open_results(quick_store(tmp_path, tmp_path / "test.toml", skewed)[0], "test") as results:
        for kind, experiment in np.ndindex(2, 2):
            for chart in charts((convergence_charts, target_charts)[kind], results, experiment):
                for method, seen in looks.items():
                    line = labelled(chart.figure.axes[0])[method]
                    seen.add((line.get_color(), str(line._unscaled_dash_pattern)))
    assert [len(seen) for seen in looks.values()] == [1, 1]
    assert looks["de"] != looks["vfsa"]


def test_a_sweep_and_a_study_of_many_scenarios_pool_no_scenarios(tmp_path):
    grid = {"method": "de", "params": {"population": [10, 20]}}
    study = {"cases": ["1ts", "2ts"], "reserve": [1.1, 1.2, 1.3, 1], "methods": [grid, "vfsa"]}
    with open_results(quick_store(tmp_path, study, skewed, trials=3)[0], "test") as results:
        first = next(parameter_charts(results, results.experiments[0]))
        medians = sql(results, "median", "case_name = '1ts' AND reserve = 1 AND method = 'de'")
        assert marked(first.figure.axes[0], "median", "y") == pytest.approx(np.ravel(medians))
        (outcomes,) = charts(outcome_charts, results)
        *_, dots = (line for line in outcomes.figure.axes[0].lines if line.get_gid() == "dots")
        assert dots.get_xdata() == pytest.approx(
            np.ravel(sql(results, "median_ratio", "method = 'vfsa'"))
        )


def test_convergence_holds_each_trials_best_until_the_longest_ends():
    points = [(1, 1, 9), (1, 10, 5), (2, 1, 8), (2, 900, 1), (2, 1000, 1), (3, 100, 3)]
    columns = dict(zip(("trial", "evaluations", "objective"), np.transpose(points), strict=True))
    budgets, quartiles = best_so_far(columns, "evaluations")
    assert (budgets[0], budgets[-1]) == pytest.approx((1, 1000))
    assert quartiles[1, [0, np.searchsorted(budgets, 200), -1]].tolist() == [9, 5, 3]
    assert np.isnan(quartiles[2, 0])
    assert quartiles[:, -1].tolist() == [2, 3, 4]


def test_bars_join_the_longest_runs_of_ranks_within_the_critical_difference():
    assert alike_spans([1, 1.5, 2, 2.4, 4, 6, 6.5], 1) == [(1, 2), (1.5, 2.4), (6, 6.5)]


def test_a_change_within_rounding_is_drawn_as_none(tmp_path):
    methods = [{"method": "de", "label": label} for label in "ab"]
    run = scripted(ds1=[110], ds2=[110], de=repeat(110 + 1e-12))
    store = fill_store(tmp_path, {"cases": ["1ts"], "trials": 2, "methods": methods}, run=run)
    with open_results(store, "test") as results:
        (chart,) = charts(change_charts, results)
    assert {x for line in chart.figure.axes[0].lines for x in line.get_xdata()} == {0}
