"""Units or lines, as the rows of a table that may also give their maintenance."""

from dataclasses import dataclass

from gms.inputs.tables.columns import Columns
from gms.inputs.tables.table import Table
from gms.model import Unit


@dataclass(frozen=True)
class Assets:
    """`table` has a row for each of `units`. A line stands as a unit of its own capacity."""

    units: list[Unit]
    table: Table
    columns: Columns
    left_out: set[str]
