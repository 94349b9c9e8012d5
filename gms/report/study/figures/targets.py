"""The share of targets reached against time: COCO's empirical distribution of run times."""

from collections.abc import Iterator

from gms.report import style
from gms.report.study.figures import drawing, labels
from gms.report.study.figures.drawing import Chart
from gms.report.study.figures.looks import Look, line_looks
from gms.report.study.results import Experiment, StudyResults, grouped
from gms.words import counted


def target_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """For an experiment with a random method. It draws the summary `time_to_target`."""
    if experiment.is_sweep or all(each.deterministic for each in experiment.sets):
        return
    looks = line_looks(results, experiment) | {"ds2": Look(style.BLACK, "--", "")}
    rows = [row for row in results.summary("time_to_target", experiment) if row.set_name in looks]
    if not rows:
        return
    figure, (axes,) = drawing.panels(1, 1, 3.0)
    by_name, sets = (
        grouped(rows, lambda row: row.set_name),
        grouped(experiment.sets, lambda s: s.set_name),
    )
    first_s, last_s = min(r.seconds for r in rows) / 1.5, max(r.seconds for r in rows) * 1.5
    scenarios = max(row.scenarios for row in rows)
    drawn = [name for name in looks if any(each.ok for each in sets.get(name, []))]
    for name in drawn:
        steps = by_name.get(name, [])
        label = labels.legend_text(name)
        if steps and steps[0].scenarios < scenarios:
            label += f" (on {steps[0].scenarios:,})"
        shares_pct = [0, *(100 * step.share_reached for step in steps)]
        axes.step(
            [first_s, *(step.seconds for step in steps), last_s],
            [*shares_pct, shares_pct[-1]],
            where="post",
            color=looks[name].colour,
            linestyle=looks[name].dashes,
            linewidth=0.9 if name == "ds2" else 1.4,
            label=label,
        )
    labels.budget_axis(axes, first_s, last_s)
    axes.set(xlabel="Time (s)", ylabel="Targets reached (%)", ylim=(-2, 102))
    labels.legend_below(figure, columns=7)
    trials = drawing.trial_range([each.trials for name in drawn for each in sets[name]])
    caption = (
        "The share of pairs of trial and target that are reached by each time, as COCO draws it; "
        "higher is better. The 11 targets lie 10%, 3.2%, 1%, ... 0.0001% above the best objective "
        f"found on the scenario. It covers {counted(scenarios, 'scenario')}, with {trials} of a "
        "method on each. A line runs on, level, after its trials have ended."
        + drawing.shown_of(len(drawn), len(sets), "parameter sets")
    )
    yield Chart("time to target", figure, caption)
