"""Tables that need any one of several fields, such as a week or a date."""

from collections.abc import Sequence
from dataclasses import replace

from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import column_called, is_ignored, kind_of
from gms.inputs.tables.fields import Field
from gms.inputs.tables.table import TableKind


def with_one_of(
    fields: Sequence[Field], names: Sequence[str], headers: Sequence[str], state: ReadingState
) -> list[Field]:
    """The fields, of which the first of `names` is not required where another is there."""

    def is_there(field: Field) -> bool:
        if (wanted := state.options.columns.get(field.name)) and column_called(
            headers, wanted
        ) is not None:
            return True
        given = {column_called(headers, header) for header in state.options.columns.values()}
        free = (header for column, header in enumerate(headers) if column not in given)
        return any(field.rank(h) is not None and not is_ignored(h, state) for h in free)

    is_needed = not any(is_there(field) for field in fields if field.name in names[1:])
    return [replace(f, required=is_needed) if f.name == names[0] else f for f in fields]


def kind_with_one_of(
    fields: Sequence[Field], names: Sequence[str], sheet_names: str, state: ReadingState
) -> TableKind:
    def suits(headers: list[str]) -> bool:
        return kind_of(with_one_of(fields, names, headers, state), "", state).suits(headers)

    return replace(kind_of(fields, sheet_names, state), suits=suits)
