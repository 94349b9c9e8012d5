"""Why a run differs from the last: each file and setting that changed, and what it did alone."""

import math
from collections.abc import Iterator

from gms.notices import counted
from gms.report import wording
from gms.report.study.results import Row, StudyResults, grouped, is_variant
from gms.report.study.tables import Column, ReportTable, number, text
from gms.report.wording import listed, shortened

MAX_CASES_TOLD = 3
MAX_CHANGES_TOLD = 8
HASH_DIGITS_SHOWN = 8
# Effects add up if their sum is this near to the whole change, as a share of their sizes.
ADDITIVE_WITHIN = 1e-3


def causes(results: StudyResults, last: Row) -> list[str]:
    """Clauses that name what has changed, to follow "Since run 3,"."""
    rows = results.cached(_changes)
    found = [*_of_cases(results, last, rows), *_of_study(results, rows)]
    if not any(row.kind == "study" for row in rows):
        found += _of_trials(results, last)
    return [*found, *_of_time(results, last)]


def effects(results: StudyResults) -> list[str]:
    """Sentences on each change alone and on all together, for the cases that changed most."""
    felt = (row for row in results.cached(_changes) if row.kind != "study" or row.effect != 0)
    by_case = grouped(felt, lambda row: (row.experiment, row.case_name))
    # Experiments that share a case have the same to tell of it.
    cases = list({rows[0].case_name: rows for rows in reversed(by_case.values())}.values())[::-1]
    variants = {row.case_name for row in results.sets if is_variant(row)}
    cases.sort(key=lambda rows: (rows[0].case_name in variants, -_size(rows[0])))
    sentences = []
    for rows in cases[:MAX_CASES_TOLD]:
        rows.sort(key=lambda row: -abs(row.effect or 0))
        told = [_alone(row, len(rows) > 1) for row in rows[:MAX_CHANGES_TOLD]]
        told += _together(rows)
        told[0] = f"In {shortened(rows[0].case_name, 64)}, {told[0]}"
        sentences += told if len(cases) == 1 else [" ".join(told)]
    if cases[MAX_CASES_TOLD:] or any(rows[MAX_CHANGES_TOLD:] for rows in cases):
        sentences.append("The report's table of changes, and gms query run_changes, have the rest.")
    return sentences


def changes_table(results: StudyResults) -> ReportTable:
    columns = [
        text("Case", "case_name"),
        text("What", "what"),
        Column("Old", lambda row: _value(row, row.old), is_text=True),
        Column("New", lambda row: _value(row, row.new), is_text=True),
        number("Effect alone", "effect", _signed),
        Column("Unit", lambda row: row.objective_unit or wording.MISSING, is_text=True),
        number(
            "Newly broken", "violations", lambda broken: wording.count(len(broken or ()) or None)
        ),
        text("Detail", "detail"),
        text("Note", "note"),
    ]
    note = (
        "Each effect is on the objective of the last plan, with nothing else changed and no outage "
        "moved. A file's old and new values are the first digits of its hash."
    )
    title = "Each file and setting that changed"
    return ReportTable("run_changes", title, note, results.cached(_changes), columns, opened=True)


def _changes(results: StudyResults) -> list[Row]:
    """Formats 1 and 2 could have another study's runs under this name, which do not count."""
    sql = "SELECT * EXCLUDE (objective_name) FROM run_changes WHERE run_id = ?"
    rows = results.rows(sql, results.run.run_id)
    earlier = {run.run_id for run in results.earlier_runs}
    return [row for row in rows if row.since_run_id in earlier]


def _of_cases(results: StudyResults, last: Row, rows: list[Row]) -> Iterator[str]:
    before, now = (_scenario_ids(results, run) for run in (last, results.run))
    by_case, changed = grouped(rows, lambda row: row.case_name), []
    for name in (name for name in now if name in before):
        own = by_case.get(name, [])
        named = list(dict.fromkeys(shortened(row.what) for row in own if row.kind != "study"))
        # A run of an older format, or one that was cut short, does not say which settings.
        if named or (now[name] != before[name] and not own):
            changed.append(f"{shortened(name)} ({listed(named or ['its settings'], 6)})")
    if changed:
        yield f"the inputs of {listed(changed)} have changed"
    for names, state in ((now.keys() - before, "new"), (before.keys() - now, "gone")):
        if names:
            verb = "is" if len(names) == 1 else "are"
            yield f"{listed([shortened(name) for name in sorted(names)])} {verb} {state}"


def _scenario_ids(results: StudyResults, run: Row) -> dict[str, set[str | None]]:
    """Those of each case, as read and as varied. One that could not be read has only None."""
    rows = results.rows(
        """
        SELECT case_name, scenario_id FROM cases WHERE run_id = $1
        UNION SELECT case_name, scenario_id FROM scenarios WHERE run_id = $1
        ORDER BY ALL
        """,
        run.run_id,
    )
    by_case = grouped(rows, lambda row: row.case_name)
    return {name: {row.scenario_id for row in own} for name, own in by_case.items()}


def _of_study(results: StudyResults, rows: list[Row]) -> Iterator[str]:
    every = {row.case_name for row in results.of_run("cases", "case_name")}
    settings = (row for row in rows if row.kind == "study")
    for own in grouped(settings, lambda row: (row.what, row.old, row.new)).values():
        names = list(dict.fromkeys(row.case_name for row in own))
        place = "" if len(names) == len(every) else f" for {listed(list(map(shortened, names)), 3)}"
        yield _what_changed(own[0]) + place


def _of_trials(results: StudyResults, last: Row) -> Iterator[str]:
    """As when a method's code has changed. The trial of `given` changes with the plan."""
    if results.rows(
        """
        WITH plans AS (
            SELECT scenario_id, run_id, bit_xor(DISTINCT hash(trial_id)) AS plan
            FROM planned_trials
            JOIN (SELECT set_id, scenario_id FROM run_sets WHERE method <> 'given') USING (set_id)
            WHERE run_id IN (?, ?) GROUP BY ALL
        )
        SELECT scenario_id FROM plans GROUP BY ALL HAVING min(plan) <> max(plan) LIMIT 1
        """,
        last.run_id,
        results.run.run_id,
    ):
        yield "the methods or their trials have changed"


def _of_time(results: StudyResults, last: Row) -> Iterator[str]:
    """Time alone can change a replan, though no file has changed."""
    rows = results.rows(
        """
        SELECT case_name FROM planned_replans JOIN replans USING (replan_id)
        WHERE run_id IN (?, ?) GROUP BY experiment, case_name
        HAVING count(DISTINCT (first_open_day, replan_version)) > 1 ORDER BY ALL
        """,
        results.run.run_id,
        last.run_id,
    )
    if names := list(dict.fromkeys(shortened(row.case_name) for row in rows)):
        yield f"{listed(names)} {'was' if len(names) == 1 else 'were'} replanned afresh"


def _what_changed(row: Row) -> str:
    what = shortened(row.what, 64)
    if row.kind == "file" and None in (row.old, row.new):
        return f"{what} is {'new' if row.new else 'gone'}"
    if row.kind in ("file", "code"):
        return f"{what} has changed"
    return f"{what} went from {_value(row, row.old)} to {_value(row, row.new)}"


def _value(row: Row, value: str | None) -> str:
    if value is None:
        return "none"
    return value[:HASH_DIGITS_SHOWN] if row.kind == "file" else shortened(value, 100)


def _alone(row: Row, has_others: bool) -> str:
    sentences = [_what_changed(row) + (f" ({shortened(row.detail, 300)})." if row.detail else ".")]
    subject = "Alone, that" if has_others else "That"
    if row.effect is None:
        sentences.append("Its effect on the last plan is not known.")
    elif wording.tied(row.old_objective or 0, (row.old_objective or 0) + row.effect):
        sentences.append(f"{subject} leaves the last plan's objective as it was.")
    else:
        way = "raises" if row.effect > 0 else "lowers"
        size = f"{wording.objective(abs(row.effect))} {row.objective_unit or ''}".rstrip()
        span = "" if has_others or row.new_objective is None else f", {_span(row)}"
        sentences.append(f"{subject} {way} the last plan's objective by {size}{span}.")
    if row.violations:
        count = counted(len(row.violations), "constraint")
        sentences.append(f"It makes that plan break {count}.")
    return " ".join([*sentences, shortened(row.note or "", 300)]).rstrip()


def _together(rows: list[Row]) -> Iterator[str]:
    first = rows[0]
    if len(rows) == 1 or first.new_objective is None:
        return
    total, unit = first.new_objective - first.old_objective, first.objective_unit
    sentence = f"Together, the changes take the objective {_span(first)} {unit}."
    if wording.tied(first.old_objective, first.new_objective):
        sentence = "Together, the changes leave the objective as it was."
    known = [row.effect for row in rows if row.effect is not None]
    slack = ADDITIVE_WITHIN * sum(map(abs, known)) + wording.RELATIVE_TIE * abs(first.old_objective)
    if not math.isclose(sum(known), total, abs_tol=slack):
        why = "the changes act on each other" if len(known) == len(rows) else "some are not known"
        sentence += (
            f" The effects do not add up, since {why}: they come to {_signed(sum(known))}, "
            f"and the whole change is {_signed(total)}."
        )
    yield sentence


def _span(row: Row) -> str:
    return f"from {wording.objective(row.old_objective)} to {wording.objective(row.new_objective)}"


def _signed(value: float | None) -> str:
    return ("+" if value and value > 0 else "") + wording.objective(value)


def _size(row: Row) -> float:
    """How far all of a case's changes move the last plan's objective, from 0 to 2."""
    if row.new_objective is None:
        return 0
    larger = max(abs(row.old_objective), abs(row.new_objective))
    return abs(row.new_objective - row.old_objective) / (larger or 1)
