"""The network's section of a study's report: how methods fare as the lines are scaled."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

from gms.notices import counted
from gms.report import wording
from gms.report.study.results import Experiment, Row, StudyResults, grouped, is_reference, unit_of
from gms.report.study.tables import METHOD, SCENARIO, TRIALS, Column, ReportTable, number, text
from gms.report.wording import listed, scenario_name, shortened

if TYPE_CHECKING:
    from gms.report.study.drawing import Chart


SUMMARY = "transfer_comparison"
MAX_TRANSFERS_SHOWN = 8
MAX_SETS_NAMED = 10
MAX_CASES_NAMED = 4

_COMPARISON = [
    *(SCENARIO, METHOD, TRIALS, number("Best", "best"), number("Median", "median")),
    number("Rank", "rank", wording.rank),
    number("Median above the best", "above_best", wording.gap),
    number("Cost of ignoring the grid", "cost_of_ignoring_grid", wording.gap),
    number("Time (s)", "median_seconds", wording.seconds),
]

MAX_TICKS = 7
# Below this, the scale of the excess is linear, so that 0 has a place.
_LEAST_PERCENT = 0.01


class NetworkSection:
    """A `StudySection`, drawn from the summary `transfer_comparison`."""

    columns: tuple[str, ...] = ("transfer", "standard_error", "one_node_objective")

    def applies(self, results: StudyResults) -> bool:
        sql = "FROM scenarios SEMI JOIN lines USING (scenario_id) WHERE run_id = ? LIMIT 1"
        return bool(results.rows(sql, results.run.run_id))

    def best_schedule(self, trial: Row) -> Iterator[str]:
        one_node = trial.one_node_objective
        if one_node is not None and not wording.same_as_printed(one_node, trial.objective):
            yield f"As one node it would have {wording.objective(one_node)} {unit_of(trial)}."

    def findings(self, results: StudyResults, experiment: Experiment) -> Iterator[str]:
        yield from islice(_cost_of_ignoring(results, experiment), MAX_CASES_NAMED)
        yield from _ranks_by_transfer(results, experiment)
        yield from _cases_without_lines(results, experiment)

    def tables(self, results: StudyResults, experiment: Experiment) -> Iterator[ReportTable]:
        rows = results.summary(SUMMARY, experiment)
        if len(transfers := _transfers_in(rows)) > 1:
            yield _objective_table(_by_variant(results, experiment), transfers)
        note = (
            "The best is that of any trial on the scenario. The cost of ignoring the grid is how "
            "far the median of the method one-node lies above it."
        )
        yield ReportTable(SUMMARY, "Ranks on the network", note, rows, _COMPARISON)

    def charts(self, results: StudyResults, experiment: Experiment) -> Iterator["Chart"]:
        for name, rows in _by_variant(results, experiment).items():
            if len(_transfers_in([row for row in rows if row.ok])) > 1:
                yield _transfer_chart(results, experiment, name, rows)


def _by_variant(results: StudyResults, experiment: Experiment) -> dict[str, list[Row]]:
    """The rows of each case at each diversity and reserve, from the highest transfer down."""
    variants = grouped(
        results.summary(SUMMARY, experiment),
        lambda row: scenario_name(row.case_name, row.diversity, row.reserve),
    )
    return {name: sorted(rows, key=lambda row: -row.transfer) for name, rows in variants.items()}


def _transfers_in(rows: list[Row]) -> list[float]:
    return sorted({row.transfer for row in rows}, reverse=True)


def _cost_of_ignoring(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    for name, rows in _by_variant(results, experiment).items():
        costs = {row.transfer: _excess(row) for row in rows if row.blind_median is not None}
        parts = [f"{cost} at transfer {transfer:.12g}" for transfer, cost in costs.items()]
        if parts:
            yield (
                f"On {shortened(name, 64)}, ignoring the grid costs "
                f"{listed(parts, MAX_TRANSFERS_SHOWN)} (the median of one-node against the best "
                "schedule found)."
            )


def _excess(row: Row) -> str:
    if 0 < row.blind_median - row.best_found <= row.sampling_margin:
        return "no more than the sampling error"
    fraction = row.cost_of_ignoring_grid  # There is no ratio to a best of zero.
    return "all of its objective" if fraction is None else wording.gap(fraction)


def _ranks_by_transfer(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    """Ranks at the highest and lowest transfer, of the sets that ran on all its scenarios."""
    rows = [row for row in results.summary(SUMMARY, experiment) if row.rank is not None]
    if len(transfers := _transfers_in(rows)) < 2 or experiment.varies_parameters:
        return
    for transfer in (transfers[0], transfers[-1]):
        own = [row for row in rows if row.transfer == transfer]
        scenarios = len({(row.case_name, row.diversity, row.reserve) for row in own})
        sets = grouped(own, lambda row: row.set_name).values()
        ranked = sorted((s[0] for s in sets if len(s) == scenarios), key=lambda r: r.mean_rank)
        if len(ranked) > 1 and any(row.ok for row in own):
            names = [
                f"{results.short_names[r.set_name]} ({round(r.mean_rank, 2):g})" for r in ranked
            ]
            kind = f"mean rank on {counted(scenarios, 'scenario')}" if scenarios > 1 else "rank"
            yield f"At transfer {transfer:.12g}, by {kind}: {listed(names, MAX_SETS_NAMED)}."


def _cases_without_lines(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    rows = results.summary(SUMMARY, experiment)
    if any(row.transfer != 1 for row in rows):
        names = {each.case_name for each in experiment.sets} - {row.case_name for row in rows}
        if names:
            cases = listed([shortened(name) for name in sorted(names)])
            verb = "has" if len(names) == 1 else "have"
            yield f"The transfer does not apply to {cases}, which {verb} no lines."


def _objective_table(variants: dict[str, list[Row]], transfers: list[float]) -> ReportTable:
    table = []
    for name, rows in variants.items():
        for set_name, own in grouped(rows, lambda row: row.set_name).items():
            at = {row.transfer: row for row in own}
            cells = {
                f"{measure}_at_{transfer}": getattr(at.get(transfer), measure, None)
                for measure in ("median", "rank")
                for transfer in transfers
            }
            table.append(Row(case=name, set_name=set_name, unit=unit_of(own[0]), **cells))
    shown = transfers[: MAX_TRANSFERS_SHOWN - 1] + transfers[MAX_TRANSFERS_SHOWN - 1 :][-1:]
    columns = [text("Case", "case"), METHOD, text("Unit", "unit")]
    columns += [Column(f"Transfer {each:.12g}", partial(_cell, each)) for each in shown]
    note = "Each method's median objective, and in brackets its rank. Tied methods share a rank."
    if len(shown) < len(transfers):
        note += f" The file has all {len(transfers):,} transfers."
    title = "Objective against transfer"
    return ReportTable("objective_by_transfer", title, note, table, columns, opened=True)


def _cell(transfer: float, row: Row) -> str:
    median, rank = (getattr(row, f"{measure}_at_{transfer}") for measure in ("median", "rank"))
    if rank is None:
        return wording.MISSING
    return f"{'no schedule' if median is None else wording.objective(median)} ({rank:g})"


def _transfer_chart(
    results: StudyResults, experiment: Experiment, name: str, rows: list[Row]
) -> "Chart":
    from gms.report.study import drawing  # Findings alone should not wait for Matplotlib.

    figure, (objective, excess) = drawing.panels(2, 2, 3.0)
    by_name = grouped(rows, lambda row: row.set_name)
    looks = drawing.line_looks(results, experiment)
    looks |= {row.set_name: drawing.REFERENCE_LOOK for row in rows if is_reference(row)}
    drawn = {set_name: own for set_name, own in by_name.items() if set_name in looks}
    ticks = drawing.evenly(_transfers_in(rows), MAX_TICKS)
    for axes, measure, scale in ((objective, "median", 1), (excess, "above_best", 100)):
        for set_name, own in drawn.items():
            values = (getattr(row, measure) for row in own)
            ys = [math.nan if value is None else scale * value for value in values]
            colour, dashes, marker, label = looks[set_name]
            (line,) = axes.plot([row.transfer for row in own], ys, color=colour, ls=dashes)
            line.set(marker=marker, markersize=4, lw=1.1, label=label)
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set_xlabel("Transfer (times each line's capacity)")
        axes.grid()
    objective.set_ylabel(drawing.objective_axis(rows[0]))
    excess.set_yscale("symlog", linthresh=_LEAST_PERCENT, linscale=0.5)
    highest = max(100 * (row.above_best or 0) for row in rows)
    excess.set_ylim(-0.3 * _LEAST_PERCENT, max(2 * highest, 10 * _LEAST_PERCENT))
    drawing.plain_ticks(excess.yaxis)
    excess.set_ylabel("Above the best found (%)")
    drawing.title(objective, name, 3.0)
    drawing.legend_below(figure)
    caption = (
        f"The median objective of each method on {shortened(name, 64)} against the transfer; lower "
        "is better. On the right is how far that lies above the best trial at the same transfer, "
        f"on a scale that is logarithmic above {_LEAST_PERCENT:g}%. Each point has "
        f"{drawing.trial_range([row.ok for row in rows if row.ok])}."
    )
    if any(own[0].method == "one-node" for own in drawn.values()):
        caption += " one-node is blind to the grid, and is scored on it."
    caption += drawing.shown_of(len(drawn), len(by_name), "parameter sets")
    return drawing.Chart(f"transfer {name}", figure, caption + drawing.not_drawn(rows))
