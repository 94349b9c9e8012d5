"""The figures of a table of lines: limits, reactances, phase shifts and outage rates."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gms.inputs.options import all_of, ignoring, naming, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, named_column
from gms.inputs.tables.labels import POWER_IN_MW, TIME_IN_HOURS, parse_header
from gms.inputs.tables.numbers import (
    holds_numbers,
    is_empty,
    noted_multiple,
    peek_numbers,
    read_numbers,
    read_scaled,
)
from gms.inputs.tables.table import Table
from gms.inputs.units.downtime import read_rates
from gms.limits import MAX_MW
from gms.model.arrays import Floats
from gms.words import counted, listed, quoted

_NO_LIMIT = frozenset(["inf", "+inf", "infinity", "infinite", "∞", "unlimited", "no limit"])


def read_limits(table: Table, column: int, state: ReadingState) -> Floats:
    """In MW: infinity for no limit, and NaN for an empty or a bad cell."""
    header, texts = table.headers[column], table.texts(column)
    is_free = np.array([text.lower() in _NO_LIMIT for text in texts], bool)
    in_mva = [text.lower().endswith("mva") for text in texts]
    cells = [
        "" if free else f"{text[:-3]}MW" if mva else cell
        for cell, text, free, mva in zip(table.columns[column], texts, is_free, in_mva, strict=True)
    ]
    table = replace(table, columns=[*table.columns[:column], cells, *table.columns[column + 1 :]])
    if multiple := noted_multiple(table, column):
        problem = f"{quoted(header)} seems to be in {quoted(multiple)}."
        state.fault(table.source, problem, "Convert it to MW.")
    if any(in_mva) or parse_header(header).says("mva|^s nom"):
        state.note(table.source, "ratings in MVA are taken as MW, as DC power flow has no MVAr")
    limits_mw = read_scaled(table, column, POWER_IN_MW, "mw", state, topic="line_unit")
    return np.where(is_free | (limits_mw > MAX_MW), math.inf, limits_mw)


def read_reverse_limits(table: Table, column: int, state: ReadingState) -> Floats:
    """Many tables give the way back as the least flow forward, which is negative."""
    cells = ["inf" if str(cell).lower() == "-inf" else cell for cell in table.columns[column]]
    table = replace(table, columns=[*table.columns[:column], cells, *table.columns[column + 1 :]])
    header, limits_mw = table.headers[column], read_limits(table, column, state)
    words, is_free = parse_header(header), np.isinf(limits_mw)
    if words.unit in ("fraction", "%"):
        problem = f"{quoted(header)} is a share of the capacity."
        state.fault(table.source, problem, "Give the MW that each can carry back, as reverse_mw.")
    is_forward = (limits_mw > 0) & ~is_free
    if not (limits_mw < 0).any() or (is_forward.any() and not words.says(r"\b(p?min|lower)")):
        return limits_mw
    state.note(table.source, f"{quoted(header)} is the least flow, so -1 allows 1 MW back")
    return np.where(is_forward, 0.0, np.where(limits_mw < -MAX_MW, math.inf, np.abs(limits_mw)))


def check_limits(
    table: Table,
    column: int,
    names: list[str],
    limits_mw: tuple[Floats, Floats],
    is_link: NDArray[np.bool_],
    state: ReadingState,
) -> None:
    """`limits_mw` are forward and in reverse."""
    header, (forward_mw, reverse_mw) = table.headers[column], limits_mw
    if rows := [row for row, cell in enumerate(table.columns[column]) if is_empty(cell)]:
        problem = f"{listed(names[row] for row in rows)} has no capacity."
        skipping = all_of("skip", f"lines:{header}=")
        hint = f"Give its MW, or inf for no limit; or leave it out with {skipping}."
        state.fault(table.where(rows[0]), problem, hint)
    is_shut = (forward_mw == 0) & ~(reverse_mw > 0)
    if rows := np.flatnonzero(is_shut & ~is_link).tolist():
        problem = (
            f"{listed(names[row] for row in rows)} has a capacity of 0, which could mean no "
            "limit, or that it is out of service."
        )
        skipping = all_of("skip", f"lines:{header}=0")
        hint = f"Write inf for no limit, or leave it out with {skipping}."
        state.fault(table.where(rows[0]), problem, hint)
    if rows := np.flatnonzero(is_shut & is_link).tolist():
        shut = listed(names[row] for row in rows)
        state.warn(table.source, f"{shut} has 0 MW, and carries nothing; for no limit, write inf")


def claim_rate_columns(table: Table, columns: Columns, state: ReadingState) -> None:
    """Beside a count of failures, a plain `Duration` is theirs, and not that of maintenance."""

    def move(old: str, new: str) -> None:
        columns.of[new] = column = columns.of.pop(old)
        columns.rivals[new] = [column]
        if others := [each for each in columns.rivals.pop(old) if each != column]:
            columns.of[old], columns.rivals[old] = others[0], others

    of = columns.of
    if "forced_outage_rate" in of and "failures_per_year" not in of:
        header = parse_header(table.headers[of["forced_outage_rate"]])
        if header.is_per_year and not header.unit and "annual" not in header.words:
            move("forced_outage_rate", "failures_per_year")
    own = [] if "maintenance_weeks" in columns.named else [of.get("maintenance_weeks")]
    durations = [c for c in (*own, *columns.spare()) if c is not None and _is_duration(table, c)]
    if "failures_per_year" not in of:
        _ask_about_counts(table, columns, durations, state)
    elif durations and "mttr" not in of and durations[0] in own:
        move("maintenance_weeks", "mttr")
    elif durations:
        of.setdefault("mttr", durations[0])


def _is_duration(table: Table, column: int) -> bool:
    header = parse_header(table.headers[column])
    return header.key in ("duration", "outageduration") and header.unit in ("", "hours")


def _ask_about_counts(
    table: Table, columns: Columns, durations: list[int], state: ReadingState
) -> None:
    """In tables of lines, an `Outage Rate` beside a time is mostly the failures in a year."""
    of = columns.of
    if (column := of.get("forced_outage_rate")) is None:
        return
    header, repair = table.headers[column], table.headers[durations[0]] if durations else ""
    is_vague = parse_header(header).full_key == "outagerate"
    if is_vague and "forced_outage_rate" not in columns.named and (repair or "mttr" in of):
        problem = f"{quoted(header)} could count failures a year, or be a share of the time."
        counts, share = naming("failures_per_year", header), naming("forced_outage_rate", header)
        state.fault(table.source, problem, f"For failures, give {counts}; for a share, {share}.")
    elif durations and durations[0] == of.get("maintenance_weeks") and "mttr" not in of:
        problem = f"{quoted(repair)} could be the length of a failure, or of maintenance."
        failure, planned = naming("mttr", repair), naming("maintenance_weeks", repair)
        state.fault(table.source, problem, f"For a failure, give {failure}; if not, {planned}.")
    else:
        return
    for field in ("forced_outage_rate", "maintenance_weeks"):  # so that they raise no other fault
        columns.rivals.pop(field, None)
        if field in of:
            columns.use(of.pop(field), field)


def read_line_rates(
    table: Table, columns: Columns, names: list[str], state: ReadingState
) -> Floats:
    """0 for a line that has none."""
    rates, of = np.full(len(table), np.nan), columns.of
    if of.keys() & {"forced_outage_rate", "mttf"}:
        rates = _shares_of_time(table, columns, names, state)
    if "failures_per_year" in of and np.isnan(rates).any():
        rates = np.where(np.isnan(rates), _from_failures(table, columns, state), rates)
    if 0 < (rows := np.flatnonzero(np.isnan(rates))).size < len(table):
        unrated = listed(names[row] for row in rows)
        state.note(table.source, f"no forced outage rate for {unrated}, so it never fails")
    elif rows.size:
        state.note(
            table.source,
            f"no forced outage rates, so its {counted(len(table), 'line')} cannot fail",
        )
    return np.nan_to_num(rates)


def _shares_of_time(
    table: Table, columns: Columns, names: list[str], state: ReadingState
) -> Floats:
    """`rate_unit` is the fleet's answer. It holds here only where no other reading is possible."""
    asked, unit, is_doubtful = state.options.rate_unit, None, False
    if (column := columns.of.get("forced_outage_rate")) is not None:
        header = table.headers[column]
        numbers = read_numbers(table, column, state.aside())
        largest = numbers.values[numbers.bare(table.columns[column])].max(initial=0)
        stated = {"%": "percent", "fraction": "fraction"}.get(parse_header(header).unit)
        unit = stated or ("percent" if largest > 1 and asked == "percent" else None)
        is_doubtful = not unit and (
            largest >= 1 or (largest > 0 and asked not in (None, "fraction"))
        )
        if is_doubtful:
            problem = f"The rates under {quoted(header)} could be fractions, percentages or counts."
            hint = (
                f"Call the column {quoted(f'{header} (fraction)')} or {quoted(f'{header} (%)')}; "
                f"for failures a year, give {naming('failures_per_year', header)}."
            )
            if largest > 1 and not asked:
                hint += (
                    f" If the fleet's are percentages too, give {setting('rate_unit', 'percent')}."
                )
            state.fault(table.source, problem, hint)
            return np.zeros(len(table))
    own = replace(state, options=replace(state.options, rate_unit=unit))
    return np.array(read_rates(table, columns.of, names, own), float)


def _from_failures(table: Table, columns: Columns, state: ReadingState) -> Floats:
    column = columns.of["failures_per_year"]
    header = quoted(table.headers[column])
    if "mttr" not in columns.of:
        problem = f"{header} counts failures, which give an outage rate only with a repair time."
        share = naming("forced_outage_rate", table.headers[column])
        state.fault(
            table.source, problem, f"Add mttr, in hours; or for a share of the time, {share}."
        )
        return np.zeros(len(table))
    numbers = read_numbers(table, column, state)
    failures = numbers.values
    hours = read_scaled(table, columns.of["mttr"], TIME_IN_HOURS, "hours", state, topic="repair")
    is_bad = (failures < 0) | (hours < 0) | ((failures > 0) & np.isnan(hours))
    is_bad[list(numbers.units)] = True
    for row in np.flatnonzero(is_bad)[:20].tolist():
        problem = (
            f"{table.shown(row, column)} and {table.shown(row, columns.of['mttr'])} give no rate."
        )
        state.fault(table.where(row), problem, "Give failures a year, and hours, each 0 or more.")
    hours_out = np.where((failures == 0) | is_bad, 0, failures * hours)
    repair = quoted(table.headers[columns.of["mttr"]])
    state.note(table.source, f"outage rates from failures a year, {header}, and hours, {repair}")
    return np.round(hours_out / (TIME_IN_HOURS["years"] + hours_out), 12)


PER_UNIT, OHMS = "per unit", "ohms"
BASE_MVA = 100

_OHMS = r"\b(ohms?|ω)\b"
_VOLTAGE = r"^((base|rated|nominal|nom) ?)?(voltage( level)?( kv)?|kv|v nom|vn kv)$"
_INSTEAD = r"reactan|\bx\b|suscept|admittance|impedance|^b( pu)?$"
_MOST_SPREAD = 50  # Of two files' median reactances, before one seems to be in another unit.


def read_reactances(table: Table, columns: Columns, state: ReadingState) -> tuple[Floats, str]:
    """NaN for a link; and their unit, if the file gives it."""
    if (column := columns.of.get("reactance")) is None:
        _refuse_stand_ins(table, columns, state)
        return np.full(len(table), math.nan), ""
    header = parse_header(table.headers[column])
    if header.says(r"\b(km|mi|miles?)\b"):
        problem = f"{quoted(table.headers[column])} is for each unit of length."
        state.fault(table.source, problem, "Multiply it by the line's length.")
    usual = OHMS if header.says(_OHMS) else header.unit
    cells, units = list(table.columns[column]), [usual] * len(table)
    for row, text in enumerate(table.texts(column)):
        if found := re.fullmatch(r"(?i)(.*\d)\s*(ohms?|ω|p\.u\.?)", text):
            cells[row], units[row] = found[1], "fraction" if "." in found[2] else OHMS
    plain = replace(table, columns=[*table.columns[:column], cells, *table.columns[column + 1 :]])
    numbers = read_numbers(plain, column, state)
    of_rows = np.array([numbers.units.get(row, unit) for row, unit in enumerate(units)], object)
    values, in_ohms = numbers.values / np.where(of_rows == "%", 100, 1), of_rows == OHMS
    rows = np.flatnonzero(~np.isnan(values))
    if (
        in_ohms[rows].any()
        and (kv := _voltages_kv(table, columns, in_ohms, values, state)) is not None
    ):
        values, of_rows[in_ohms] = np.where(in_ohms, values * BASE_MVA / kv**2, values), "fraction"
        state.note(table.source, f"converted reactances from ohms to per unit of {BASE_MVA} MVA")
    kinds = [PER_UNIT if unit in ("%", "fraction") else unit for unit in of_rows[rows]]
    for row, kind in zip(rows.tolist(), kinds, strict=True):
        if kind != kinds[0] or kind not in ("", PER_UNIT, OHMS):
            problem = f"{table.shown(row, column)} is not in the unit of the other reactances."
            state.fault(table.where(row), problem, "Give them all in per unit, on one base.")
            break
    if kinds and kinds[0] == OHMS:
        text = "reactances in ohms hold only if all are at one voltage"
        state.warn(table.source, f"{text}; if not, add a column kv, or give them in per unit")
    return values, kinds[0] if kinds else ""


def check_one_unit(files: Sequence[tuple[str, str, Floats]], state: ReadingState) -> None:
    """`files` has the source, the unit and the reactances of each."""
    sizes = [
        (source, unit, float(np.nanmedian(np.abs(values))))
        for source, unit, values in files
        if np.nan_to_num(values).any()
    ]
    for source, unit, size in sizes[1:]:
        first, first_unit, first_size = sizes[0]
        is_far = not first_size / _MOST_SPREAD <= size <= first_size * _MOST_SPREAD
        if (unit == OHMS) != (first_unit == OHMS) or (is_far and not (unit and first_unit)):
            ours, theirs = (
                f"in {name}" if name else f"near {value:.3g}"
                for name, value in ((unit, size), (first_unit, first_size))
            )
            problem = f"Its reactances are {ours}, and those of {first} are {theirs}."
            hint = "Give them all in per unit, on one base, under the header 'reactance (pu)'."
            state.fault(source, problem, hint)


def _voltages_kv(
    table: Table, columns: Columns, in_ohms: Floats, values: Floats, state: ReadingState
) -> Floats | None:
    for column in columns.spare():
        if parse_header(table.headers[column]).says(_VOLTAGE):
            columns.use(column, "the voltage, in kV")
            kv = read_numbers(table, column, state).values
            for row in np.flatnonzero(in_ohms & ~np.isnan(values) & ~((kv > 0) & (kv < 2000)))[:1]:
                problem = f"{table.shown(row, column)} is no voltage in kV."
                state.fault(table.where(row), problem, "A reactance in ohms needs one.")
            return np.where(kv > 0, kv, 1)
    return None


def _refuse_stand_ins(table: Table, columns: Columns, state: ReadingState) -> None:
    """With its reactances missed, a grid would pass for links, and carry more than it can."""
    for column in columns.spare():
        header = table.headers[column]
        is_filled = holds_numbers(table, column) and np.nansum(peek_numbers(table, column, state))
        words = parse_header(header)
        if words.says(_INSTEAD) and not words.says("commutat|coord") and is_filled:
            problem = f"There is {quoted(header)} but no reactance, so each line would be a link."
            hint = (
                f"If it is the reactance, give {naming('reactance', header)}; if it is not, add "
                f"that column; for links, give {ignoring(header)}."
            )
            state.fault(table.source, problem, hint)
            return


def shift_as_mw(degrees: float, reactance_pu: float, base_mva: float) -> float:
    """In MATPOWER and PyPSA alike, a positive angle holds back the flow to the second bus."""
    return -math.radians(degrees) * base_mva / reactance_pu if degrees and reactance_pu else 0.0


def read_shifts(
    table: Table, columns: Columns, reactances: Floats, unit: str, state: ReadingState
) -> Floats:
    """In MW, and 0 for an empty cell. `unit` is that of the reactances, which are NaN for links."""
    if (column := named_column(table.headers, "shift_degrees", state)) is not None:
        columns.use(column, "shift_degrees")
        if unit == OHMS:
            problem = "A shift in degrees needs the voltage, as the reactances are in ohms."
            state.fault(table.source, problem, "Add a column kv.")
        given = np.nan_to_num(read_numbers(table, column, state).values)
        pairs = zip(given.tolist(), reactances.tolist(), strict=True)
        shifts_mw = np.array([shift_as_mw(degrees, x, BASE_MVA) for degrees, x in pairs])
    elif (column := columns.of.get("shift_mw")) is not None:
        shifts_mw = read_scaled(table, column, POWER_IN_MW, "mw", state, topic="line_unit")
        given = shifts_mw = np.nan_to_num(shifts_mw)
    else:
        _ask_about_angles(table, columns, state)
        return np.zeros(len(table))
    for row in np.flatnonzero((given != 0) & np.isnan(reactances))[:1].tolist():
        problem = f"{table.shown(row, column)} is a phase shift, but the row has no reactance."
        state.fault(table.where(row), problem, "Give its reactance, or empty the cell for a link.")
    return np.where(np.isnan(reactances), 0.0, shifts_mw)


def _ask_about_angles(table: Table, columns: Columns, state: ReadingState) -> None:
    """An angle's effect depends on the base of the reactances, which a table does not state."""
    for column in columns.spare() if "reactance" in columns.of else ():
        header = table.headers[column]
        is_shift = parse_header(header).says(r"shift|^(phase )?angle( deg\w*)?$")
        if not (is_shift and holds_numbers(table, column)):
            continue
        if np.nan_to_num(peek_numbers(table, column, state)).any():
            hint = (
                f"For degrees, with reactances per unit of {BASE_MVA} MVA, give "
                f"{naming('shift_degrees', header)}; for MW, {naming('shift_mw', header)}; "
                f"if it is no shift, {ignoring(header)}."
            )
            state.fault(table.source, f"{quoted(header)} may be a phase shift.", hint)
