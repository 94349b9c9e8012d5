"""The rows that `where` and `skip` leave of a table."""

from collections.abc import Collection, Iterable, Iterator

from gms.errors import refusal, suggest
from gms.inputs.options import all_of, argument, flag, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import column_called
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.table import Table
from gms.words import listed, quoted

_KINDS = ("units", "outages", "load", "subtract", "buses", "lines")


def chosen_rows(
    table: Table, kind: str, state: ReadingState, statuses: Collection[int] = ()
) -> tuple[list[int], set[int]]:
    """The rows, and the columns in which `where` chose them. `units:Status` is for that `kind`.

    Units and outages each have statuses and types of their own, under the same headers. So where
    one of the two has no row that meets a condition, it is taken to be meant for the other.
    """
    rows, columns, applied = list(range(len(table))), set(), []
    for option, name, values, column in _conditions(table, kind, state):
        texts = table.names(column)
        key_of = {text: _key(text) for text in dict.fromkeys(texts)}
        wanted = set(map(_key, values)) & set(key_of.values())
        was_met = any((option, f"{name}={value}") in state.used_options for value in values)
        state.used_options.add((option, name))
        state.used_options |= {(option, f"{name}={v}") for v in values if _key(v) in wanted}
        if wanted and was_met and column in statuses:
            problem = f"{flag(option)} {name} meets the statuses of both units and outages."
            raise refusal(table.source, problem, f"Write units:{name} or outages:{name}.")
        is_for_another = column in statuses or (kind == "outages" and was_met)
        if not wanted and (option == "skip" or is_for_another):
            continue
        if not wanted:
            problem = f"No row has {listed(values)} under {quoted(table.headers[column])}."
            hint = suggest(values[0], key_of)
            raise refusal(
                table.source,
                problem,
                f"For the fleet alone, write units:{name}." if was_met else hint,
            )
        rows = [row for row in rows if (key_of[texts[row]] in wanted) == (option == "where")]
        columns |= {column} if option == "where" else set()
        applied.append(f"{flag(option)} {name}")
    if applied:
        if not rows and kind != "outages":
            problem = f"{' and '.join(applied)} leave no row."
            raise refusal(table.source, problem, "Check the values.")
        text = f"read {len(rows):,} of {len(table):,} rows, by {' and '.join(applied)}"
        (state.note if rows else state.warn)(table.source, text)
    return rows, columns


def conditions_on(
    option: str, kind: str, header: str, values: Iterable[str], state: ReadingState
) -> str:
    """Flags for a message to offer, which cannot reach another file by mistake."""
    scope = f"{kind}:" * (state.options.outages is not None)
    return all_of(option, *(f"{scope}{header}={value}" for value in values))


def _conditions(
    table: Table, kind: str, state: ReadingState
) -> Iterator[tuple[str, str, tuple[str, ...], int]]:
    for option in ("where", "skip"):
        for name, values in getattr(state.options, option).items():
            scope, colon, header = name.partition(":")
            if not colon or scope not in _KINDS:
                scope, header = kind, name
            if scope == kind and (column := column_called(table.headers, header)) is not None:
                yield option, name, values, column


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
