"""What the summary `transfer_comparison` shows, as sentences and tables."""

from collections.abc import Iterator
from functools import partial

from gms.report import wording
from gms.report.study.results import Experiment, Row, StudyResults, grouped, unit_of
from gms.report.study.tables import METHOD, SCENARIO, TRIALS, Column, ReportTable, number, text
from gms.report.wording import listed, scenario_name, shortened
from gms.words import counted

SUMMARY = "transfer_comparison"
MAX_TRANSFERS_SHOWN = 8
MAX_SETS_NAMED = 10

_COMPARISON = [
    *(SCENARIO, METHOD, TRIALS, number("Best", "best"), number("Median", "median")),
    number("Rank", "rank", wording.rank),
    number("Median above the best", "above_best", wording.gap),
    number("Cost of ignoring the grid", "cost_of_ignoring_grid", wording.gap),
    number("Time (s)", "median_seconds", wording.seconds),
]


def by_variant(results: StudyResults, experiment: Experiment) -> dict[str, list[Row]]:
    """The rows of each case at each diversity and reserve, from the highest transfer down."""
    variants = grouped(
        results.summary(SUMMARY, experiment),
        lambda row: scenario_name(row.case_name, row.diversity, row.reserve),
    )
    return {name: sorted(rows, key=lambda row: -row.transfer) for name, rows in variants.items()}


def transfers_in(rows: list[Row]) -> list[float]:
    return sorted({row.transfer for row in rows}, reverse=True)


def cost_of_ignoring(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    for name, rows in by_variant(results, experiment).items():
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


def ranks_by_transfer(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    """At the two ends. Only sets that ran on all of a transfer's scenarios can be compared."""
    rows = [row for row in results.summary(SUMMARY, experiment) if row.rank is not None]
    if len(transfers := transfers_in(rows)) < 2 or experiment.varies_parameters:
        return
    for transfer in (transfers[0], transfers[-1]):
        own = [row for row in rows if row.transfer == transfer]
        scenarios = len({(row.case_name, row.diversity, row.reserve) for row in own})
        sets = grouped(own, lambda row: row.set_name).values()
        ranked = sorted((s[0] for s in sets if len(s) == scenarios), key=lambda r: r.mean_rank)
        if len(ranked) > 1 and any(row.ok for row in own):
            names = [f"{shortened(r.set_name)} ({round(r.mean_rank, 2):g})" for r in ranked]
            kind = f"mean rank on {counted(scenarios, 'scenario')}" if scenarios > 1 else "rank"
            yield f"At transfer {transfer:.12g}, by {kind}: {listed(names, MAX_SETS_NAMED)}."


def cases_without_lines(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    rows = results.summary(SUMMARY, experiment)
    if any(row.transfer != 1 for row in rows):
        names = {each.case_name for each in experiment.sets} - {row.case_name for row in rows}
        if names:
            cases = listed([shortened(name) for name in sorted(names)])
            verb = "has" if len(names) == 1 else "have"
            yield f"The transfer does not apply to {cases}, which {verb} no lines."


def transfer_tables(results: StudyResults, experiment: Experiment) -> Iterator[ReportTable]:
    rows = results.summary(SUMMARY, experiment)
    if len(transfers := transfers_in(rows)) > 1:
        yield _objective_table(by_variant(results, experiment), transfers)
    note = (
        "The best is that of any trial on the scenario. The cost of ignoring the grid is how far "
        "the median of the method one-node lies above it."
    )
    yield ReportTable(SUMMARY, "Ranks on the network", note, rows, _COMPARISON)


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
