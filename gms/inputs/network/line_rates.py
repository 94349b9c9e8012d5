"""The forced outage rates of lines: shares of the time, or failures a year and their length."""

from dataclasses import replace

import numpy as np

from gms.inputs.options import naming, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns
from gms.inputs.tables.labels import TIME_IN_HOURS, parse_header
from gms.inputs.tables.numbers import Floats, read_numbers, read_scaled
from gms.inputs.tables.table import Table
from gms.inputs.units.downtime import read_rates
from gms.words import counted, listed, quoted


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
