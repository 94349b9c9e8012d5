"""The rows that `where` and `skip` leave of a table."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from gms.errors import refusal, suggest
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.columns import column_called
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.table import Table
from gms.notices import Fault, Phrase, joined, option, setting
from gms.words import listed, quoted

_KINDS = ("units", "outages", "load", "subtract", "buses", "lines")
_ONLY_BY_PREFIX = ("buses", "lines")


@dataclass(frozen=True)
class ConditionTried:
    """The finding that a table has the column of a condition, and which values its rows `met`."""

    option: str
    name: str
    kind: str
    met: frozenset[str]
    is_status: bool
    suggestion: str


def chosen_rows(
    table: Table, kind: str, options: ReadOptions, log: Log, statuses: Collection[int] = ()
) -> tuple[list[int], set[int]]:
    """The rows, and the columns in which `where` chose them. `units:Status` is for that `kind`.

    Units and outages each have statuses and types of their own, under the same headers. So a
    condition that no status and no outage meets is left to another table, which must meet it.
    """
    rows, columns, applied = list(range(len(table))), set(), []
    for way, name, values, column in _conditions(table, kind, options):
        texts = table.names(column)
        key_of = {text: _key(text) for text in dict.fromkeys(texts)}
        wanted = set(map(_key, values)) & set(key_of.values())
        met = frozenset(value for value in values if _key(value) in wanted)
        suggestion = next((suggest(value, key_of) for value in values if value not in met), "")
        log.add(ConditionTried(way, name, kind, met, column in statuses, suggestion))
        if wanted:
            rows = [row for row in rows if (key_of[texts[row]] in wanted) == (way == "where")]
            columns |= {column} if way == "where" else set()
            applied.append(option(way) + f" {name}")
        elif way == "where" and column not in statuses and kind != "outages":
            problem = f"No row has {listed(values)} under {quoted(table.headers[column])}."
            if kind != "units" and not name.startswith(f"{kind}:"):
                for_units = setting(where={f"units:{name}": values})
                suggestion += " For the fleet alone, give " + for_units + "."
            raise refusal(table.source, problem, suggestion)
    if applied:
        conditions = joined(" and ", applied)
        if not rows and kind != "outages":
            raise refusal(
                table.source, "No row is left by " + conditions + ".", "Check the values."
            )
        text = f"read {len(rows):,} of {len(table):,} rows, by " + conditions
        log.note(table.source, text, "rows-chosen")
    return rows, columns


def conditions_on(
    way: str, kind: str, header: str, values: Iterable[str], options: ReadOptions
) -> Phrase:
    """The `where` or `skip` for a message to offer, which cannot reach another file by mistake."""
    needs_prefix = options.outages is not None or kind in _ONLY_BY_PREFIX
    return setting(**{way: {f"{kind}:{header}" if needs_prefix else header: list(values)}})


def condition_faults(options: ReadOptions, tried: Iterable[ConditionTried]) -> Iterator[Fault]:
    """Once all tables are read: each value that no row met, or that met two kinds of status."""
    tries = defaultdict(list)
    for each in tried:
        tries[each.option, each.name].append(each)
    for way in ("where", "skip"):
        for name, values in getattr(options, way).items():
            own = tries[way, name]
            for value in (value for value in values if not any(value in each.met for each in own)):
                where = setting(**{way: {name: value}})
                if own:
                    problem = f"No row has {quoted(value)} under {quoted(name)}."
                    yield Fault(problem, own[0].suggestion, where, "unmet-condition")
                else:
                    problem = f"No file has a column {quoted(name)}."
                    yield Fault(problem, "Check its spelling.", where, "unmet-condition")
            if {"units", "outages"} <= {each.kind for each in own if each.met and each.is_status}:
                problem = "This meets the statuses of both units and outages."
                hint = f"Write units:{name} or outages:{name}."
                yield Fault(problem, hint, setting(**{way: {name: values}}), "ambiguous-condition")


def _conditions(
    table: Table, kind: str, options: ReadOptions
) -> Iterator[tuple[str, str, tuple[str, ...], int]]:
    for way in ("where", "skip"):
        for name, values in getattr(options, way).items():
            scope, colon, header = name.partition(":")
            if not colon or scope not in _KINDS:
                scope, header = "" if kind in _ONLY_BY_PREFIX else kind, name
            if scope == kind and (column := column_called(table.headers, header)) is not None:
                yield way, name, values, column


def _key(text: str) -> str | float:
    """What a cell and a value must share: case and the way of writing a number do not count."""
    if is_empty(text):
        return ""
    try:
        return float(text)
    except ValueError:
        return " ".join(text.casefold().split())
