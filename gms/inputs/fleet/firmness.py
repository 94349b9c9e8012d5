"""Which kinds of unit count as firm capacity."""

from gms.inputs.options import ignoring, naming
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, named_column
from gms.inputs.tables.headers import keys_of, parse_header, vocabulary
from gms.inputs.tables.numbers import holds_numbers
from gms.inputs.tables.plant_kinds import FIRM_KIND, variable_kind
from gms.inputs.tables.table import Table
from gms.words import quoted

_TYPE_HEADERS = vocabulary(
    "type unittype planttype generatortype gentype resourcetype productiontype assettype category "
    "fuel fueltype primaryfuel fuelsource fuelsourceprimary fuelcategory technology tech "
    "technologytype primemover energysource energysource1 carrier kind primemovercode "
    "energysourcecode fuelbucketsummary typeg gentech genenergysource energietrager"
)
_NAMED_TYPE = r"^(main |primary )?(fuel|tech\w*) (name|desc\w*|group|class|code)$"
# Planning models mark a kind with a 1 in a column of its own.
_KIND_OF_FLAG = {
    **dict.fromkeys(
        ("vre", "variable", "isvariable", "genisvariable", "intermittent"), "variable output"
    ),
    **dict.fromkeys(("stor", "isstorage"), "storage"),
    "flex": "flexible demand",
}


def type_labels(table: Table, columns: Columns, state: ReadingState) -> list[list[str]]:
    """For each row, the cells that say what kind of unit it is."""
    spare = columns.spare()
    found = [
        column
        for column in spare
        if keys_of(table.headers[column]) & _TYPE_HEADERS
        or parse_header(table.headers[column]).says(_NAMED_TYPE)
    ]
    # Beside a fuel, `source` is where the data came from.
    found = found or [column for column in spare if "source" in keys_of(table.headers[column])]
    flags = {
        c: _KIND_OF_FLAG[k] for c in spare for k in keys_of(table.headers[c]) & _KIND_OF_FLAG.keys()
    }
    if (named := named_column(table.headers, "type", state)) is not None:
        found, flags = [named], {}
    labels = [table.texts(column) for column in found]
    for column, kind in flags.items():
        is_set = (text.lower() in ("1", "2", "1.0", "true", "yes") for text in table.texts(column))
        labels.append([kind * each for each in is_set])
    for column in (*found, *flags):
        columns.use(column, "type")
    return [[texts[row] for texts in labels if texts[row]] for row in range(len(table))]


def check_for_hidden_type(
    table: Table, columns: Columns, labels: list[list[str]], state: ReadingState
) -> None:
    """`table` has the rows that would be firm. `Wind` under an unknown header says otherwise."""
    words = parse_header(" ".join({label for each in labels for label in each}))
    if "type" in state.options.columns or words.says(FIRM_KIND):
        return
    for column in columns.spare():
        texts, header = table.texts(column), table.headers[column]
        if not holds_numbers(table, column) and not parse_header(header).says("name|own|operator"):
            kinds = {
                text
                for text in set(texts)
                if len(text) > 3 and len(text.split()) < 3 and variable_kind(text)
            }
            if kinds:
                row = next(row for row, text in enumerate(texts) if text in kinds)
                problem = (
                    f"{quoted(header)} seems to give each unit's type, as {quoted(texts[row])}."
                )
                hint = f"If so, give {naming('type', header)}; if not, {ignoring(header)}."
                state.fault(table.where(row), problem, hint)
