"""A name of its own for each row of a fleet list."""

from collections import Counter
from collections.abc import Callable

from gms.inputs.fleet.names import Names
from gms.inputs.options import argument, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, named_column
from gms.inputs.tables.fields import CODE_KEYS, PLANT_KEYS
from gms.inputs.tables.headers import keys_of, parse_header, vocabulary
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.table import Table
from gms.model.fleet_checks import name_faults
from gms.words import listed, quoted

_BLOCK_KEYS = CODE_KEYS - {"id", "uid"} | vocabulary(
    "number unitnumber generatornumber machine machineid set phase phasename unitphasename"
)
_ID_HEADER = r"\b(id|uid|idnr|eic|duid|code|nummer|identifier)\b|^column \d"
# A list with a row for each of these has each unit several times over.
_VERSION_HEADER = (
    r"^((report|plan|data|study|model|delivery|fiscal|forecast)\w* )?"
    r"(year|month|date|season|period|scenario|case)$|^owner|\bshare\b"
)
_PLANT_CODE = r"^(plant|station|bus) (code|id|name|number)$"
_MOST_VALUES = 8


def listed_names(table: Table, columns: Columns, state: ReadingState) -> list[str]:
    """Where names repeat, a plant and a block make them up. No choice of rows changes these."""
    names = table.names(columns.of["unit"])
    plant = _part(table, columns, "plant", lambda header: bool(keys_of(header) & PLANT_KEYS), state)
    if plant is None:
        plant = _part(table, columns, "plant", lambda h: parse_header(h).says(_PLANT_CODE), state)
    if plant is not None:
        names = _with_part(table, columns, names, plant, "plant", state)
    block = _part(table, columns, "block", _is_block, state)
    if block is not None:
        names = _with_part(table, columns, names, block, "block", state)
    return names


def distinct_names(
    table: Table, columns: Columns, names: list[str], state: ReadingState
) -> list[str]:
    """The names of the rows that count, with an id or a number where they still repeat."""
    if not (rows := _unclear(names)):
        return names
    names = list(names)
    if state.options.repeated_names:
        state.used_options.add(("repeated_names", ""))
        seen = Counter[str]()
        for row in rows:
            seen[names[row]] += 1
            names[row] = f"{names[row] or 'unit'} ({seen[names[row]]})"
        state.note(table.source, f"numbered the names that repeat, as in {quoted(names[rows[0]])}")
        return names
    telling = [c for c in columns.spare() if _tells_apart(table, c, names, rows)]
    versions = [c for c in telling if parse_header(table.headers[c]).says(_VERSION_HEADER)]
    ids = [c for c in telling if _is_id(table, c)]
    if ids and not versions:
        columns.use(ids[0], "the end of a name that repeats")
        codes = table.names(ids[0])
        for row in rows:
            names[row] = f"{names[row]} {codes[row]}".strip()
        return names
    _ask(table, names, rows, versions, state)
    for row in rows[1:] if names[rows[0]] else rows:
        names[row] += f" ({row})"  # Stand-ins, so that the other checks can go on.
    return names


def references(table: Table, columns: Columns, known: Names) -> list[str]:
    """The unit of each outage, whose plant or block may stand in a column of its own here too."""
    units = table.names(columns.of["unit"])
    for column in columns.spare():
        is_plant = bool(keys_of(table.headers[column]) & PLANT_KEYS)
        if is_plant or _is_block(table.headers[column]):
            for row, part in enumerate(table.names(column)):
                whole = f"{part} {units[row]}" if is_plant else f"{units[row]} {part}"
                if units[row] not in known and whole in known:
                    columns.use(column, "plant" if is_plant else "block")
                    units[row] = whole
    return [known.resolve(unit) for unit in units]


def _is_block(header: str) -> bool:
    return parse_header(header).says(r"^block") or bool(keys_of(header) & _BLOCK_KEYS)


def _part(
    table: Table, columns: Columns, role: str, suits: Callable[[str], bool], state: ReadingState
) -> int | None:
    if (column := named_column(table.headers, role, state)) is not None:
        return column
    return next((column for column in columns.spare() if suits(table.headers[column])), None)


def _with_part(
    table: Table, columns: Columns, names: list[str], column: int, role: str, state: ReadingState
) -> list[str]:
    """A plant goes before every name, as `GT1` says little alone. A block follows where needed."""
    is_asked, unclear = role in state.options.columns, set(_unclear(names))
    repeats = any(names[row] for row in unclear)
    longer = list(names)
    for row, part in enumerate(table.names(column)):
        is_needed = is_asked or row in unclear or (repeats and role == "plant")
        if is_needed and not is_empty(part) and part != names[row]:
            own = "" if is_empty(names[row]) else names[row]
            pair = (part, own) if role == "plant" else (own, part)
            longer[row] = " ".join(pair).strip()
    if not is_asked and len(_unclear(longer)) >= len(unclear):
        return names
    columns.use(column, role)
    example = next((new for new, old in zip(longer, names, strict=True) if new != old), "")
    state.note(table.source, f"names include the {role}, as in {quoted(example)}")
    return longer


def _unclear(names: list[str]) -> list[int]:
    counts = Counter(names)
    return [row for row, name in enumerate(names) if counts[name] > 1 or not name]


def _tells_apart(table: Table, column: int, names: list[str], rows: list[int]) -> bool:
    cells = table.columns[column]
    return len({(names[row], cells[row]) for row in rows if not is_empty(cells[row])}) == len(rows)


def _is_id(table: Table, column: int) -> bool:
    """Row numbers without a header differ in any two rows, even in a row that was pasted twice."""
    header, cells = parse_header(table.headers[column]), table.texts(column)
    is_index = header.says(r"^column \d") and all(map(str.isdecimal, cells))
    return header.says(_ID_HEADER) and not is_index and len(set(cells)) == len(cells)


def _ask(
    table: Table, names: list[str], rows: list[int], versions: list[int], state: ReadingState
) -> None:
    faults = list(name_faults([names[row] for row in rows], [table.where(row) for row in rows]))
    others = [name for name in dict.fromkeys(names[row] for row in rows) if name][1:]
    problem = faults[0].problem + f" So are {listed(others)}." * bool(others)
    hint = f"Give each its own name, or if each row is a unit, {setting('repeated_names')}."
    if versions:
        header, values = table.headers[versions[0]], dict.fromkeys(table.names(versions[0]))
        choices = (argument(f"{header}={value}") for value in list(values)[:_MOST_VALUES])
        hint = (
            f"If each unit has a row for each {quoted(header)}, give {setting('where', *choices)}."
        )
        hint += f" If not, give {setting('repeated_names')}."
    state.fault(faults[0].where, problem, hint)
