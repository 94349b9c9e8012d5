"""What another program's network becomes: rows for the ordinary tables, and power by bus."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from gms.inputs.tables.table import Cell, Table
from gms.inputs.time.timeline import Timeline
from gms.model import Unit
from gms.model.arrays import Floats
from gms.words import counted, listed


class Row(NamedTuple):
    """`cells` are by header. `source` and `number` say where the user's own file has them.

    A unit whose capacity changes with time has the share that is `available` at each snapshot.
    """

    source: str
    number: int
    cells: dict[str, Cell]
    available: Floats | None = None

    @property
    def where(self) -> str:
        return f"{self.source}, row {self.number}"


class Power(NamedTuple):
    """`names` has the bus, or the unit, of each column. `units` are those whose output it is."""

    source: str
    timeline: Timeline
    names: list[str]
    units: frozenset[str] = frozenset()


@dataclass
class Converted:
    """`supply` never fails and has no maintenance, whichever file gives the units.

    Without a `load` over time, the buses' shares are the MW of the one snapshot.
    `shunt_mw` is what the network itself draws at each bus, whichever file gives the load.
    `available` has those shares of the `units` in time, under the units' names.
    """

    buses: list[Row] = field(default_factory=list)
    lines: list[Row] = field(default_factory=list)
    units: list[Row] = field(default_factory=list)
    supply: list[Unit] = field(default_factory=list)
    shunt_mw: dict[str, float] = field(default_factory=dict)
    load: Power | None = None
    output: Power | None = None
    available: Power | None = None
    delimiter: str = ","


@dataclass(frozen=True)
class GatheredTable(Table):
    """Its rows may come from several files."""

    row_sources: Sequence[str] = ()

    def where(self, row: int) -> str:
        return f"{self.row_sources[row]}, row {self.row_numbers[row]}"

    def select(self, rows: Sequence[int]) -> "GatheredTable":
        chosen = super().select(rows)
        assert isinstance(chosen, GatheredTable)
        return replace(chosen, row_sources=[self.row_sources[row] for row in rows])


def as_table(rows: Sequence[Row], source: str, delimiter: str) -> Table:
    headers = list(dict.fromkeys(header for row in rows for header in row.cells))
    return GatheredTable(
        source,
        headers,
        [[row.cells.get(header, "") for row in rows] for header in headers],
        [row.number for row in rows],
        delimiter,
        has_own_headers=False,
        row_sources=[row.source for row in rows],
    )


def supply_unit(name: str, bus: str, mw: float) -> Unit:
    return Unit(name, round(mw, 9), forced_outage_rate=0.0, bus=bus)


def some(thing: str, names: Iterable[str], mw: float = 0) -> str:
    """As in: 3 generators (120 MW: 'A', 'B' and 1 more)."""
    names = list(names)
    count = counted(len(names), thing)
    if len(names) != 1 and thing.endswith(("s", "ch")):
        count = f"{count[:-1]}es"
    size = f"{round(mw, 3):,.10g} MW: " if mw else ""
    return f"{count} ({size}{listed(names, 2)})"
