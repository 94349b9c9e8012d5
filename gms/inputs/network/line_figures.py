"""The figures of a table of lines: limits, reactances, phase shifts and outage rates."""

import math
import re
from collections.abc import Mapping

import numpy as np

from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.columns import Columns, column_called
from gms.inputs.tables.labels import POWER_IN_MW, TIME_IN_HOURS, parse_header
from gms.inputs.tables.numbers import (
    is_empty,
    noted_multiple,
    peek_numbers,
    read_numbers,
    read_scaled,
)
from gms.inputs.tables.row_choice import conditions_on
from gms.inputs.tables.sources import by_query
from gms.inputs.tables.table import Table
from gms.inputs.tables.unused import ignoring, naming
from gms.inputs.units.downtime import read_rates
from gms.limits import MAX_MW
from gms.model.arrays import Floats, Mask
from gms.notices import option, setting
from gms.words import counted, listed, quoted

PER_UNIT, OHMS = "per unit", "ohms"
USUAL_BASE_MVA = 100

_NO_LIMIT = frozenset(["inf", "+inf", "infinity", "infinite", "∞", "unlimited", "no limit"])
_OHMS = r"\b(ohms?|ω)\b"
_VOLTAGE = r"^((base|rated|nominal|nom) ?)?(voltage( level)?( kv)?|kv|v nom|vn kv)$"
_AMPS = re.compile(r"(?i)(?<![a-z])(ka|amps?|amperes?)(?![a-z])|[(\[]a[)\]]")
_TAP_RATIO = r"^((tr|tap|turns) )?ratio$|^tap$"
_IDLE_TAP_CHANGE = 0.0301  # RTS-GMLC has ratios of up to 1.03.
_MOST_FAULTS = 20


def read_limits(
    table: Table,
    columns: Columns,
    names: list[str],
    reactances: Floats,
    options: ReadOptions,
    log: Log,
) -> tuple[Floats, Floats]:
    """The MW that each line carries forward, and back, which is NaN if the table does not say.

    Files differ on what an empty cell or 0 means, so neither is guessed.
    """
    column, reverse_mw = columns.of["capacity_mw"], np.full(len(table), math.nan)
    forward_mw = _read_mw(table, column, options, log)
    if "reverse_mw" in columns.of:
        reverse_mw = _read_reverse_mw(table, columns.of["reverse_mw"], options, log)
    if parse_header(table.headers[column]).says("^[ps] nom"):
        # PyPSA gives the limits as shares of the nominal capacity.
        spare = {table.headers[each]: each for each in columns.spare()}
        if "reverse_mw" not in columns.of and (least := spare.get("p_min_pu")) is not None:
            columns.use(least, "the share that is carried back")
            reverse_mw = _part_mw(forward_mw, -read_numbers(table, least, options, log).values)
        if (most := spare.get("p_max_pu", spare.get("s_max_pu"))) is not None:
            columns.use(most, "the share that is carried")
            shares = read_numbers(table, most, options, log).values
            forward_mw = _part_mw(forward_mw, np.nan_to_num(shares, nan=1))
    header = table.headers[column]
    if rows := [row for row, cell in enumerate(table.columns[column]) if is_empty(cell)]:
        problem = f"{listed(names[row] for row in rows)} has no capacity."
        skipping = conditions_on("skip", "lines", header, [""], options)
        hint = "Give its MW, or inf for no limit; or leave it out with " + skipping + "."
        log.fault(table.where(rows[0]), problem, hint)
    is_shut, is_link = (forward_mw == 0) & ~(reverse_mw > 0), np.isnan(reactances)
    if rows := np.flatnonzero(is_shut & ~is_link).tolist():
        problem = (
            f"{listed(names[row] for row in rows)} has a capacity of 0, which could mean no "
            "limit, or that it is out of service."
        )
        skipping = conditions_on("skip", "lines", header, ["0"], options)
        hint = "Write inf for no limit, or leave it out with " + skipping + "."
        log.fault(table.where(rows[0]), problem, hint)
    if rows := np.flatnonzero(is_shut & is_link).tolist():
        log.note(
            table.source, f"{listed(names[row] for row in rows)} has 0 MW, and carries nothing"
        )
    return np.nan_to_num(forward_mw, nan=1, posinf=math.inf), reverse_mw


def read_reactances(
    table: Table,
    columns: Columns,
    names: list[str],
    base_mva: float,
    options: ReadOptions,
    log: Log,
) -> tuple[Floats, str]:
    """The reactances, which are NaN for links, and their unit if the file gives it.

    Only their ratios decide the flows, so all must be in one unit.
    """
    if (column := columns.of.get("reactance")) is None:
        return np.full(len(table), math.nan), ""
    columns.pass_over(*(c for c in columns.spare() if _leaves_reactance(table, c, options)))
    header = table.headers[column]
    values, units = _reactances_as_written(table, column, options, log)
    is_given = ~np.isnan(values)
    in_ohms = is_given & (units == OHMS)
    if in_ohms.any() and (kv := _voltages_kv(table, columns, in_ohms, options, log)) is not None:
        values, units[in_ohms] = np.where(in_ohms, values * base_mva / kv**2, values), PER_UNIT
        log.note(table.source, f"converted reactances from ohms to per unit of {base_mva:g} MVA")
    unit = units[is_given][0] if is_given.any() else ""
    is_odd = is_given & ((units != unit) | ~np.isin(units, ["", PER_UNIT, OHMS]))
    if rows := np.flatnonzero(is_odd).tolist():
        problem = f"{table.shown(rows[0], column)} is not in the unit of the other reactances."
        log.fault(table.where(rows[0]), problem, "Give them all in per unit, on one base.")
    elif unit == OHMS and "reactance" not in columns.named:
        problem = f"{quoted(header)} is in ohms, which compare only at one voltage."
        hint = "Add a column kv; or if all are at one voltage, give "
        hint += naming(table, "reactance", header) + ". For PyPSA's files, give their folder to "
        log.fault(table.source, problem, hint + option("network") + ".", "ohms-without-voltage")
    if links := [n for n, cell in zip(names, table.columns[column], strict=True) if is_empty(cell)]:
        log.note(table.source, f"no reactance for {listed(links)}, so each is a link")
    return values, unit


def read_shifts(
    table: Table,
    columns: Mapping[str, int],
    reactances: Floats,
    reactance_unit: str,
    base_mva: float,
    options: ReadOptions,
    log: Log,
) -> Floats:
    """The MW that each line's fixed phase shift would drive between equal angles."""
    if (column := columns.get("shift_degrees")) is not None:
        if reactance_unit == OHMS:
            problem = "A shift in degrees needs the voltage, as the reactances are in ohms."
            log.fault(table.source, problem, "Add a column kv.")
        given = np.nan_to_num(read_numbers(table, column, options, log).values)
        pairs = zip(given.tolist(), reactances.tolist(), strict=True)
        shifts_mw = np.array([shift_as_mw(degrees, x, base_mva) for degrees, x in pairs])
    elif (column := columns.get("shift_mw")) is not None:
        shifts_mw = read_scaled(table, column, POWER_IN_MW, "mw", options, log, topic="line_unit")
        given = shifts_mw = np.nan_to_num(shifts_mw)
    else:
        return np.zeros(len(table))
    for row in np.flatnonzero((given != 0) & np.isnan(reactances))[:1].tolist():
        problem = f"{table.shown(row, column)} is a phase shift, but the row has no reactance."
        log.fault(table.where(row), problem, "Give its reactance, or empty the cell for a link.")
    return np.where(np.isnan(reactances), 0.0, shifts_mw)


def shift_as_mw(degrees: float, reactance_pu: float, base_mva: float) -> float:
    """In MATPOWER and PyPSA alike, a positive angle holds back the flow to the second bus."""
    return -math.radians(degrees) * base_mva / reactance_pu if degrees and reactance_pu else 0.0


def claim_rate_columns(table: Table, columns: Columns, log: Log) -> None:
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
        _ask_about_counts(table, columns, durations, log)
    elif durations and "mttr" not in of and durations[0] in own:
        move("maintenance_weeks", "mttr")
    elif durations:
        of.setdefault("mttr", durations[0])


def read_line_rates(
    table: Table, columns: Mapping[str, int], names: list[str], options: ReadOptions, log: Log
) -> Floats:
    """Each line's forced outage rate: as stated, or else from its times, or else 0."""
    times = {
        field: columns[field]
        for field in ("mttf", "mttr")
        if "mttf" in columns and field in columns
    }
    rates = np.array(read_rates(table, times, names, options, log), float)
    if "forced_outage_rate" in columns:
        stated = _stated_rates(table, columns["forced_outage_rate"], options, log)
        for row in np.flatnonzero(np.abs(stated - rates) > np.maximum(0.002, rates / 10))[:1]:
            problem = f"The forced outage rate of {quoted(names[row])} is at odds with its MTTF."
            hint = "Correct one, or give " + ignoring(table, table.headers[columns["mttf"]]) + "."
            log.fault(table.where(row), problem, hint, "rates-disagree")
        rates = np.where(np.isnan(stated), rates, stated)
    if "failures_per_year" in columns and np.isnan(rates).any():
        rates = np.where(np.isnan(rates), _from_failures(table, columns, options, log), rates)
    unrated = [names[row] for row in np.flatnonzero(np.isnan(rates))]
    if 0 < len(unrated) < len(table):
        log.note(table.source, f"no forced outage rate for {listed(unrated)}, so it never fails")
    elif unrated:
        text = f"no forced outage rates, so its {counted(len(table), 'line')} cannot fail"
        log.note(table.source, text)
    return np.nan_to_num(rates)


def _read_mw(table: Table, column: int, options: ReadOptions, log: Log) -> Floats:
    """Infinity is no limit, and NaN an empty or a bad cell."""
    header, texts = table.headers[column], table.texts(column)
    is_free = np.array([text.lower() in _NO_LIMIT for text in texts], bool)
    in_mva = [text.lower().endswith("mva") for text in texts]
    cells = [
        "" if free else f"{text[:-3]}MW" if mva else cell
        for cell, text, free, mva in zip(table.columns[column], texts, is_free, in_mva, strict=True)
    ]
    table = table.with_column(column, cells)
    if other_unit := "amperes" if _AMPS.search(header) else noted_multiple(table, column):
        problem = f"{quoted(header)} seems to be in {other_unit}."
        log.fault(table.source, problem, f"Convert it to MW. {by_query('lines')}", "not-mw")
    if any(in_mva) or parse_header(header).says("mva|^s nom"):
        log.note(table.source, "ratings in MVA are taken as MW, as DC power flow has no MVAr")
    limits_mw = read_scaled(table, column, POWER_IN_MW, "mw", options, log, topic="line_unit")
    return np.where(is_free | (limits_mw > MAX_MW), math.inf, limits_mw)


def _part_mw(mw: Floats, shares: Floats) -> Floats:
    """None of an unlimited capacity is 0, and not NaN."""
    return np.multiply(mw, shares, np.zeros(len(mw)), where=shares > 0)


def _read_reverse_mw(table: Table, column: int, options: ReadOptions, log: Log) -> Floats:
    """Many tables give the way back as the least flow forward, which is negative."""
    cells = ["inf" if str(cell).lower() == "-inf" else cell for cell in table.columns[column]]
    limits_mw = _read_mw(table.with_column(column, cells), column, options, log)
    header = table.headers[column]
    if parse_header(header).unit in ("fraction", "%"):
        problem = f"{quoted(header)} is a share of the capacity."
        log.fault(table.source, problem, f"Give the MW that each carries back. {by_query('lines')}")
    is_forward = (limits_mw > 0) & ~np.isinf(limits_mw)
    is_least = parse_header(header).says(r"\b(p?min|lower)")
    if not (limits_mw < 0).any() or (is_forward.any() and not is_least):
        return limits_mw
    log.note(table.source, f"{quoted(header)} is the least flow, so -1 allows 1 MW back")
    return np.where(is_forward, 0.0, np.where(limits_mw < -MAX_MW, math.inf, np.abs(limits_mw)))


def _reactances_as_written(
    table: Table, column: int, options: ReadOptions, log: Log
) -> tuple[Floats, np.ndarray]:
    """The values, with percentages as per unit, and the unit of each."""
    header = parse_header(table.headers[column])
    if header.says(r"\b(km|mi|miles?)\b"):
        problem = f"{quoted(table.headers[column])} is for each unit of length."
        log.fault(table.source, problem, f"Multiply it by the length. {by_query('lines')}")
    is_from_pypsa = header.words == ("x",) and column_called(table.headers, "s_nom") is not None
    usual = OHMS if header.says(_OHMS) or is_from_pypsa else header.unit
    cells, units = list(table.columns[column]), np.full(len(table), usual, object)
    for row, text in enumerate(table.texts(column)):
        if found := re.fullmatch(r"(?i)(.*\d)\s*(ohms?|ω|p\.u\.?)", text):
            cells[row], units[row] = found[1], PER_UNIT if "." in found[2] else OHMS
    numbers = read_numbers(table.with_column(column, cells), column, options, log)
    units[list(numbers.units)] = list(numbers.units.values())
    values = numbers.values / np.where(units == "%", 100, 1)
    units[np.isin(units, ["%", "fraction"])] = PER_UNIT
    return values, units


def _voltages_kv(
    table: Table, columns: Columns, in_ohms: Mask, options: ReadOptions, log: Log
) -> Floats | None:
    for column in columns.spare():
        if parse_header(table.headers[column]).says(_VOLTAGE):
            columns.use(column, "the voltage, in kV")
            kv = read_numbers(table, column, options, log).values
            for row in np.flatnonzero(in_ohms & ~((kv > 0) & (kv < 2000)))[:1]:
                problem = f"{table.shown(row, column)} is no voltage in kV."
                log.fault(table.where(row), problem, "A reactance in ohms needs one.")
            return np.where(kv > 0, kv, 1)
    return None


def _leaves_reactance(table: Table, column: int, options: ReadOptions) -> bool:
    """Whether a column is harmless beside a reactance. Alone, `B` may be a susceptance."""
    header = parse_header(table.headers[column])
    if header.says(_TAP_RATIO):
        ratios = np.nan_to_num(peek_numbers(table, column, options))
        return bool(((ratios == 0) | (np.abs(ratios - 1) < _IDLE_TAP_CHANGE)).all())
    return header.says(r"^(br )?b( pu)?$")


def _is_duration(table: Table, column: int) -> bool:
    header = parse_header(table.headers[column])
    return header.key in ("duration", "outageduration") and header.unit in ("", "hours")


def _ask_about_counts(table: Table, columns: Columns, durations: list[int], log: Log) -> None:
    """In tables of lines, an `Outage Rate` beside a time is mostly the failures in a year."""
    of = columns.of
    if (column := of.get("forced_outage_rate")) is None:
        return
    header, repair = table.headers[column], table.headers[durations[0]] if durations else ""
    is_vague = parse_header(header).full_key == "outagerate"
    if is_vague and "forced_outage_rate" not in columns.named and (repair or "mttr" in of):
        problem = f"{quoted(header)} could count failures a year, or be a share of the time."
        hint = "For failures, give " + naming(table, "failures_per_year", header)
        hint += "; for a share, " + naming(table, "forced_outage_rate", header)
    elif durations and durations[0] == of.get("maintenance_weeks") and "mttr" not in of:
        problem = f"{quoted(repair)} could be the length of a failure, or of maintenance."
        hint = "For a failure, give " + naming(table, "mttr", repair)
        hint += "; if not, " + naming(table, "maintenance_weeks", repair)
    else:
        return
    log.fault(table.source, problem, hint + ".", "which-column")
    for field in ("forced_outage_rate", "maintenance_weeks"):  # so that they raise no other fault
        if (column := columns.withdraw(field)) is not None:
            columns.use(column, field)


def _stated_rates(table: Table, column: int, options: ReadOptions, log: Log) -> Floats:
    """`rate_unit` is the fleet's answer. It holds here only where no other reading is possible."""
    header, asked = table.headers[column], options.rate_unit
    numbers = read_numbers(table, column, options, Log())
    largest = numbers.values[numbers.bare(table.columns[column])].max(initial=0)
    unit = parse_header(header).unit
    if not unit and largest > 1 and asked == "percent":
        log.used("rate_unit")
        unit = "%"
    if not unit and (largest >= 1 or (largest > 0 and asked not in (None, "fraction"))):
        problem = f"The rates under {quoted(header)} could be fractions, percentages or counts."
        hint = f"Call the column {quoted(f'{header} (fraction)')} or {quoted(f'{header} (%)')}; "
        hint += "for failures a year, give " + naming(table, "failures_per_year", header) + "."
        if largest > 1 and not asked:
            hint += (
                " If the fleet's are percentages too, give " + setting(rate_unit="percent") + "."
            )
        log.fault(table.source, problem, hint, "rate-unit")
        return np.zeros(len(table))
    rates = read_numbers(table, column, options, log).values
    is_percent = numbers.bare(table.columns[column]) & (unit == "%")
    for row, own_unit in numbers.units.items():
        is_percent[row] = own_unit == "%"
        if own_unit not in ("%", "fraction"):
            log.fault(table.where(row), f"{table.shown(row, column)} is no rate.", "Correct it.")
    rates = np.round(rates / np.where(is_percent, 100, 1), 12)
    return 1 - rates if parse_header(header).says(r"\bavailab") else rates


def _from_failures(
    table: Table, columns: Mapping[str, int], options: ReadOptions, log: Log
) -> Floats:
    column, repair = columns["failures_per_year"], columns.get("mttr")
    header = quoted(table.headers[column])
    if repair is None:
        problem = f"{header} counts failures, which give an outage rate only with a repair time."
        share = naming(table, "forced_outage_rate", table.headers[column])
        hint = "Add mttr, in hours; or for a share of the time, give " + share + "."
        log.fault(table.source, problem, hint, "rate-unit")
        return np.zeros(len(table))
    numbers = read_numbers(table, column, options, log)
    failures = numbers.values
    hours = read_scaled(table, repair, TIME_IN_HOURS, "hours", options, log, topic="repair")
    is_bad = (failures < 0) | (hours < 0) | ((failures > 0) & np.isnan(hours))
    is_bad[list(numbers.units)] = True
    for row in np.flatnonzero(is_bad)[:_MOST_FAULTS].tolist():
        problem = f"{table.shown(row, column)} and {table.shown(row, repair)} give no rate."
        log.fault(table.where(row), problem, "Give failures a year, and hours, each 0 or more.")
    hours_out = np.where((failures == 0) | is_bad, 0, failures * hours)
    text = (
        f"outage rates from failures a year, {header}, and hours, {quoted(table.headers[repair])}"
    )
    log.note(table.source, text)
    return np.round(hours_out / (TIME_IN_HOURS["years"] + hours_out), 12)
