"""The rows that `where` and `skip` leave of a table."""

from collections.abc import Collection

from gms.errors import InputError, refusal, suggest
from gms.inputs.options import argument, flag, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import column_called
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.table import Table
from gms.words import listed, quoted


def chosen_rows(
    table: Table, state: ReadingState, statuses: Collection[int] = (), may_be_none: bool = False
) -> tuple[list[int], set[int]]:
    """The rows, and the columns in which `where` chose them.

    Units and outages each have statuses of their own under one header. So a condition on one of
    `statuses` that no row meets is taken to be meant for the other file.
    """
    rows, columns, applied = list(range(len(table))), set(), []
    for option in ("where", "skip"):
        for name, values in getattr(state.options, option).items():
            if (column := column_called(table.headers, name)) is None:
                continue
            key_of = {text: _key(text) for text in set(table.names(column))}
            wanted = set(map(_key, values)) & set(key_of.values())
            state.used_options.add((option, name))
            state.used_options |= {(option, f"{name}={v}") for v in values if _key(v) in wanted}
            if not wanted and (option == "skip" or column in statuses):
                continue
            if not wanted and not may_be_none:
                raise _no_such_value(table, column, values)
            keys = [key_of[text] for text in table.names(column)]
            rows = [row for row in rows if (keys[row] in wanted) == (option == "where")]
            columns |= {column} if option == "where" else set()
            applied.append(f"{flag(option)} {name}")
    if applied:
        text = f"read {len(rows):,} of {len(table):,} rows, by {' and '.join(applied)}"
        if not rows and not may_be_none:
            problem = f"{' and '.join(applied)} leave no row."
            raise refusal(table.source, problem, "Check the values.")
        (state.note if rows else state.warn)(table.source, text)
    return rows, columns


def check_conditions_were_met(state: ReadingState) -> None:
    for option in ("where", "skip"):
        for name, values in getattr(state.options, option).items():
            for value in values:
                if (option, f"{name}={value}") not in state.used_options:
                    problem = f"No file has a column {quoted(name)}."
                    if (option, name) in state.used_options:
                        problem = f"No row has {quoted(value)} under {quoted(name)}."
                    where = setting(option, argument(f"{name}={value}"))
                    state.fault(where, problem, "Check its spelling.")


def _key(text: str) -> str | float:
    """What a cell and a value must share: case and the way of writing a number do not count."""
    if is_empty(text):
        return ""
    try:
        return float(text)
    except ValueError:
        return " ".join(text.casefold().split())


def _no_such_value(table: Table, column: int, values: tuple[str, ...]) -> InputError:
    problem = f"No row has {listed(values)} under {quoted(table.headers[column])}."
    return refusal(table.source, problem, suggest(values[0], dict.fromkeys(table.names(column))))
