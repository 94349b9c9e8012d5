"""The columns of numbers in a load or profile file, in megawatts."""

from functools import cache

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.load.candidates import TO_MW, Candidates
from gms.inputs.options import ignoring, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import is_ignored, is_misspelling, misspelling_fault, named_column
from gms.inputs.tables.fields import SIGMA
from gms.inputs.tables.grid import Percentage
from gms.inputs.tables.labels import ENERGY_IN_MWH, POWER_IN_MW, keys_of, parse_header, same_name
from gms.inputs.tables.numbers import (
    Floats,
    holds_numbers,
    noted_multiple,
    noted_unit,
    read_numbers,
    read_scaled,
)
from gms.inputs.tables.table import Table
from gms.limits import MAX_LOAD_SIGMA, MAX_MW
from gms.words import listed, quoted


class PowerColumns:
    """A column is read only if it is looked at, and its faults count only if it is accepted."""

    def __init__(self, table: Table, taken: set[int], is_load: bool, state: ReadingState) -> None:
        self._table, self._state = table, state
        self._asked_unit = (state.options.load_unit or "").lower() if is_load else ""
        self.is_load = is_load
        self._read = cache(self._read_column)
        free = [
            c for c, h in enumerate(table.headers) if c not in taken and not is_ignored(h, state)
        ]
        self._sigma = self._find_sigma(free)
        self.used = taken | {self._sigma}
        certain = [
            "load_mw",
            "peak_mw",
            *(state.options.load_column or ()),
            *state.options.subtract_column,
        ]
        self._columns = [
            column
            for column in free
            if column != self._sigma
            and (
                holds_numbers(table, column)
                or any(same_name(name, table.headers[column]) for name in certain)
            )
        ]
        self._unit_of_file = self._find_unit_column(free)
        names = [table.headers[column] for column in self._columns]
        self.candidates = Candidates(
            table.source, names, lambda at: self._read(at)[0], lambda at: self._read(at)[1]
        )
        self.unit, self.unit_is_stated = "mw", False

    @property
    def is_energy(self) -> bool:
        return self.unit in ENERGY_IN_MWH

    def accept(self, chosen: list[int]) -> Floats:
        units = set()
        for at in chosen:
            _, unit, aside = self._read(at)
            units.add(unit if unit in TO_MW else "")
            self.used.add(self._columns[at])
            self._state.faults += aside.faults
            for line in aside.account if at == chosen[0] else ():
                self._state.note("", line)
        if len({unit in ENERGY_IN_MWH for unit in units - {""}}) > 1:
            problem = f"{self.candidates.shown(chosen)} mix power and energy."
            raise refusal(self._table.source, problem, f"Give {setting('load_column', 'NAME')}.")
        self.unit, self.unit_is_stated = max(units) or "mw", any(units)
        return self.candidates.matrix(chosen)

    def sigma_mw(self, load_mw: Floats, has_zone_rows: bool) -> Floats | None:
        if (column := self._sigma) is None:
            return None
        table, state = self._table, self._state
        header, cells = quoted(table.headers[column]), table.columns[column]
        if has_zone_rows:
            problem = f"{header} is given by zone, and standard deviations do not add up."
            hint = f"Give one row for each time, or {ignoring(table.headers[column])}."
            raise refusal(table.source, problem, hint)
        scales: dict[str, float | Floats] = {**POWER_IN_MW, "%": np.abs(load_mw) / 100}
        sigma_mw = read_scaled(table, column, scales, "mw", state, topic="load_unit")
        shares = np.array([isinstance(cell, Percentage) for cell in cells])
        sigma_mw[shares] = (
            np.array(cells, dtype=object)[shares] * np.abs(load_mw[shares])
        ).tolist()
        if np.isnan(sigma_mw).all():
            return None
        if not parse_header(table.headers[column]).unit:
            if 0 < np.nanmax(sigma_mw) <= MAX_LOAD_SIGMA:
                problem = f"{header} looks like a fraction of load, not MW."
                hint = f"Call it sigma_mw, or remove it and give {setting('load_sigma', 'X')}."
                raise refusal(table.source, problem, hint)
            sigma_mw *= POWER_IN_MW.get(self.unit, 1)
        for row in np.flatnonzero(sigma_mw < 0)[:20].tolist():
            state.fault(table.where(row), f"{header} is negative.", "Give 0 or more.")
        state.note(table.source, f"the load's standard deviation is {header}")
        return sigma_mw

    def _read_column(self, at: int) -> tuple[Floats, str, ReadingState]:
        table, column = self._table, self._columns[at]
        aside = self._state.aside()
        numbers = read_numbers(table, column, aside)
        stated = (parse_header(table.headers[column]).unit, *numbers.units.values())
        unit = next((u for u in (self._asked_unit, *stated) if u in TO_MW), self._unit_of_file)
        if not self.is_load and not unit:
            stated = (*stated, noted_unit(table, column, ("%",), "output", aside))
        if {"%", "fraction"} & set(stated) and (
            not self.is_load or 2 * len(numbers.units) > len(table)
        ):
            if self.is_load:
                aside.fault(
                    table.source, f"{quoted(table.headers[column])} holds shares.", "Give MW."
                )
            is_fraction = any(isinstance(cell, Percentage) for cell in table.columns[column][:99])
            return numbers.values, "%" if "%" in stated and not is_fraction else "fraction", aside
        unit = unit or noted_unit(
            table, column, TO_MW, "load_unit" if self.is_load else "output", aside
        )
        is_settled = self.is_load and (self._asked_unit or self._state.options.load_scale)
        if not is_settled and (multiple := noted_multiple(table, column)):
            hint = f"Give {setting('load_scale', 'F')}, with {setting('load_unit', 'MW')}."
            problem = f"{quoted(table.headers[column])} seems to be in {quoted(multiple)}."
            aside.fault(table.source, problem, hint if self.is_load else "Convert it to MW.")
        factors = np.full(len(table), TO_MW[unit or "mw"])
        for row, own_unit in numbers.units.items():
            factors[row] = TO_MW.get(own_unit, np.nan)
        values = np.clip(numbers.values, -1e15, 1e15) * factors
        wrong = (np.abs(values) > MAX_MW) | np.isnan(factors)
        for row in np.flatnonzero(wrong)[:20].tolist():
            problem = f"{quoted(table.columns[column][row])} is not a load in MW."
            other_unit = f", or give {setting('load_unit', 'kW')}" * (row not in numbers.units)
            aside.fault(table.where(row), problem, f"Correct it{other_unit}.")
        values[wrong] = np.nan
        return values, unit, aside

    def _find_sigma(self, free: list[int]) -> int | None:
        headers, state = self._table.headers, self._state
        if (column := named_column(headers, SIGMA.name, state)) is not None:
            return column
        found = [column for column in free if keys_of(headers[column]) & SIGMA.ranks.keys()]
        if len(found) > 1:
            problem = f"{listed(headers[column] for column in found)} could each be sigma_mw."
            raise refusal(
                self._table.source, problem, f"Give {setting('columns', 'sigma_mw=HEADER')}."
            )
        if found:
            return found[0]
        for header in (headers[column] for column in free):
            if is_misspelling(header, SIGMA) or "sigma" in parse_header(header).words:
                raise InputError(misspelling_fault(header, SIGMA, self._table.source))
        return None

    def _find_unit_column(self, free: list[int]) -> str:
        """Some exports name the unit in a column of its own, the same in every row."""
        for column in set(free) - set(self._columns):
            cells = set(self._table.columns[column])
            header = parse_header(str(cells.pop()))
            if not cells and not header.key and header.unit in TO_MW:
                return header.unit
        return ""
