"""The answer to a query."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import duckdb
import pyarrow as pa

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Result:
    """The answer to a query.

    Attributes:
        columns: The name of each column.
        rows: A tuple for each row.
        types: The SQL type of each column.
    """

    columns: list[str]
    rows: list[tuple[Any, ...]]
    types: list[str] = field(default_factory=list, repr=False, compare=False)

    def records(self) -> list[dict[str, Any]]:
        """A dictionary for each row."""
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def arrow(self) -> pa.Table:
        """The rows as an Arrow table. Columns keep their types even where there are no rows."""
        # DuckDB's sums of integers have 128 bits, which Arrow could hold only as decimals.
        nulls = ", ".join(f"NULL::{'BIGINT' if each == 'HUGEINT' else each}" for each in self.types)
        with duckdb.connect() as connection:
            schema = pa.table(connection.sql(f"SELECT {nulls} LIMIT 0")).schema
        columns = ([row[index] for row in self.rows] for index in range(len(self.columns)))
        return pa.table(list(map(_array, columns, schema.types)), names=self.columns)

    def df(self) -> "DataFrame":
        """The rows as a pandas DataFrame."""
        table = self.arrow()
        columns = [
            c.cast(pa.float64()) if pa.types.is_decimal(c.type) else c for c in table.columns
        ]
        return pa.table(columns, names=self.columns).to_pandas()


def _array(values: list[Any], kind: pa.DataType) -> pa.Array:
    try:
        return pa.array(values, kind)
    except (pa.ArrowException, TypeError, OverflowError):  # such as a UUID
        return pa.array([None if value is None else str(value) for value in values])
