"""The time written on each row of a load or profile file."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gms.errors import refusal
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY, HOUR, Clock, parse_clock, split_range, tidy_time
from gms.inputs.tables.labels import parse_header
from gms.inputs.tables.table import Table
from gms.inputs.time.time_columns import (
    Ints,
    TimeColumns,
    days_from_parts,
    marks_in_header,
    read_dates,
    says_utc,
    unreadable,
    whole_numbers,
)
from gms.model.arrays import Floats
from gms.words import listed, quoted

# Each has the months of the northern hemisphere, then those of the southern.
_FORWARD_MONTHS = (3, 4, 9, 10)
_BACK_MONTHS = (9, 10, 11, 3, 4)
_FIRST_SUNDAY = 3 * DAY  # 4 January 1970
_LEAST_DAYS_BETWEEN = 90


def near_change(wall: Ints, forward: bool) -> NDArray[np.bool_]:
    """Whether clocks might change at these times: early on a Sunday, in spring or autumn."""
    month = wall.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    since_saturday_at_23 = (wall - _FIRST_SUNDAY + HOUR) % (7 * DAY)
    in_season = np.isin(month, _FORWARD_MONTHS if forward else _BACK_MONTHS)
    return in_season & (since_saturday_at_23 <= 5 * HOUR)


def repeated_hours(wall: Ints, marked: NDArray[np.bool_], step: int) -> list[Ints]:
    """For each time that the clocks went back, the rows of the hour's second passing.

    `wall` is sorted, with the second passing of a time straight after its first.
    """
    again = np.flatnonzero(np.diff(wall) == 0) + 1
    again = again[marked[again] | near_change(wall[again], forward=False)]
    nights = np.split(again, np.flatnonzero(np.diff(wall[again]) > DAY / 2) + 1)
    return [
        rows
        for rows in nights
        if rows.size
        and np.ptp(wall[rows]) < HOUR
        and np.unique(wall[rows]).size == rows.size
        and 2 * rows.size * step > HOUR
        and step <= HOUR
    ]


def skipped_hours(wall: Ints, missing_s: Ints, back_at: list[int]) -> list[int]:
    """The rows after which the clocks went forward. `missing_s` is the gap after each row."""
    rows = np.flatnonzero(missing_s == HOUR)
    changes, found = list(back_at), []
    for row in rows[near_change(wall[rows] + HOUR, forward=True)].tolist():
        if all(abs(int(wall[row]) - other) > _LEAST_DAYS_BETWEEN * DAY for other in changes):
            changes.append(int(wall[row]))
            found.append(row)
    return found


_HOURS_IN_A_YEAR = (8736, 8760, 8784)
_STEPS_IN_A_DAY = (2, 3, 4, 6, 8, 12, 24, 48, 96, 144, 288, 1440)
_REPEAT_MARK = re.compile(r"(?i)(?<=\d) ?(x|\*|b|dst)$|(?<=\d)a$")


@dataclass(frozen=True)
class Stamps:
    """`wall` is seconds since 1970 on the file's own clock, which is `offset` ahead of UTC.

    `marks` is 'start' or 'end' if the file says which end of its step a time marks. Without
    `dated`, the file has no calendar and only the differences of `wall` mean anything.

    A file that only counts has a `step_doubt`, and hours stand in for its steps: 'hours' if its
    header says so, 'likely' if there is a year of them, 'unsaid' under a header such as `time`,
    and otherwise 'open'.
    """

    wall: Ints
    offset: Ints | None
    repeated: NDArray[np.bool_]
    row_numbers: Ints
    marks: str
    dated: bool
    origin: str = " on the hour"
    step_doubt: str = ""

    def less_offset(self) -> Ints:
        return self.wall - (0 if self.offset is None else self.offset)

    def take(self, rows: Ints | NDArray[np.bool_]) -> "Stamps":
        return replace(
            self,
            wall=self.wall[rows],
            offset=None if self.offset is None else self.offset[rows],
            repeated=self.repeated[rows],
            row_numbers=self.row_numbers[rows],
        )


def read_stamps(table: Table, when: TimeColumns, state: ReadingState) -> Stamps:
    none = np.zeros(len(table), dtype=np.int64)
    stamps = Stamps(none, None, none > 0, np.array(table.row_numbers), "", dated=True)
    used, is_range = [], False
    if when.date is not None:
        day, texts, is_range = read_dates(table, when.date, state)
        stamps = _with_clocks(stamps, table, when.date, texts)
        used = [when.date]
    elif "day" in when.parts:
        day, dated = days_from_parts(table, when.parts)
        stamps = replace(stamps, dated=dated)
        used = [c for part, c in when.parts.items() if part in ("year", "month", "week", "day")]
    else:
        return _counted_hours(stamps, table, when, state)
    if not np.ptp(stamps.wall):
        stamps = replace(stamps, wall=none, offset=None)
        if when.clock is not None:
            ranges = [split_range(tidy_time(text)) for text in table.texts(when.clock)]
            if bad := [row for row, (start, _) in enumerate(ranges) if not start]:
                raise unreadable(table, when.clock, bad, "a time", "Write it like 23:00.")
            stamps = _with_clocks(stamps, table, when.clock, [start for start, _ in ranges])
            used, is_range = [*used, when.clock], bool(ranges[0][1])
        elif numbered := [c for p, c in when.parts.items() if p in ("hour", "minute", "period")]:
            stamps = _with_numbers(stamps, day, table, when.parts)
            used += numbered
    headers = [table.headers[column] for column in used]
    stamps = replace(stamps, origin=f" at {listed(headers)}")
    if is_range:
        stamps = replace(stamps, marks="start")
    said = state.options.time_marks or marks_in_header(" ".join(headers[-1:]))
    if stamps.marks and state.options.time_marks not in (None, stamps.marks):
        state.warn(
            table.source, f"its times plainly mark {stamps.marks}s, so time_marks is not used"
        )
    stamps = replace(stamps, marks=stamps.marks or said)
    if stamps.offset is None and any(map(says_utc, headers)):
        stamps = replace(stamps, offset=none)
    stamps = _short_days_opened(_long_days_folded(stamps, day), day)
    return replace(stamps, wall=day * DAY + stamps.wall)


def _with_clocks(stamps: Stamps, table: Table, column: int, texts: list[str]) -> Stamps:
    clock_of = {text: parse_clock(text) if text else Clock(0) for text in set(texts)}
    clocks = [clock for text in texts if (clock := clock_of[text])]
    if len(clocks) < len(texts):
        bad = [row for row, text in enumerate(texts) if not clock_of[text]]
        raise unreadable(table, column, bad, "a time", "Write the time of day like 23:00.")
    seconds, offsets, repeated = zip(*clocks, strict=True)
    # 23:59 and 23:59:59 are how some systems write the end of a day.
    wall = np.array(seconds)
    if set((wall % 300).tolist()) <= {0, 240, 299}:
        wall += -wall % 300
    return replace(
        stamps,
        wall=wall,
        offset=None if None in offsets else np.array(offsets),
        repeated=np.array(repeated),
        marks="end" if wall.max() >= DAY else "",
    )


def _with_numbers(stamps: Stamps, day: Ints, table: Table, parts: dict[str, int]) -> Stamps:
    """Times of day from numbered hours or periods. Those that count from 1 name their ends."""
    column = parts.get("hour", parts.get("period"))
    if column is None:
        raise refusal(table.source, "There are minutes but no hours.", "Add a column 'hour'.")
    texts = table.texts(column)
    bare = replace(table, headers=[table.headers[column]], columns=[_unmarked(texts)])
    number = whole_numbers(bare, 0)
    stamps = replace(stamps, repeated=np.array([_is_repeat(text) for text in texts]))
    highest = np.zeros(np.ptp(day) + 1, dtype=np.int64)
    np.maximum.at(highest, day - day.min(), number)
    usual = int(np.median(highest[np.unique(day) - day.min()]))
    if 2300 <= usual <= 2400:
        wall = number // 100 * HOUR + number % 100 * 60
        return replace(stamps, wall=wall, marks="end" if usual == 2400 else "")
    from_one = bool(number.min() > 0)
    steps = 24 if "hour" in parts and usual <= 24 else usual + (not from_one)
    if steps not in _STEPS_IN_A_DAY:
        problem = f"{quoted(table.headers[column])} counts to {usual}, which does not divide a day."
        raise refusal(table.source, problem, "Number the steps of each day, or give clock times.")
    if bad := np.flatnonzero(number > steps + steps // 24).tolist():
        raise unreadable(table, column, bad, f"one of the day's {steps} steps", "Correct it.")
    wall = number * (DAY // steps)
    ends = from_one and usual == steps
    within = parts.get("minute", parts.get("period") if "hour" in parts else None)
    if within is not None and np.ptp(finer := whole_numbers(table, within)):
        if "minute" in parts:
            wall, ends = wall - HOUR * ends + finer * 60, bool(finer.max() == 60)
            return replace(stamps, wall=wall, marks="end" if ends else "")
        if finer.max() <= 12 and finer.min() == 1:
            wall, ends = wall - HOUR * ends + finer * (HOUR // finer.max()), True
    is_start = not from_one and marks_in_header(table.headers[column]) != "end"
    return replace(stamps, wall=wall, marks="end" if ends else "start" if is_start else "")


def _unmarked(texts: list[str]) -> list[str]:
    plain = {text: _REPEAT_MARK.sub("", text) for text in set(texts)}
    return [plain[text] for text in texts]


def _is_repeat(text: str) -> bool:
    return not text[-1:].isdigit() and text[-1:].lower() != "a"


def _long_days_folded(stamps: Stamps, day: Ints) -> Stamps:
    """Hour 25 stays in its day: the clocks went back, and an hour of the night came twice."""
    position = stamps.wall + (stamps.marks != "end")
    extra = position > DAY
    if not extra.any():
        return stamps
    wall, repeated = stamps.wall.copy(), stamps.repeated.copy()
    for long_day in np.unique(day[extra]):
        rows = np.flatnonzero(day == long_day)
        at = int(extra[rows].argmax())
        if at and HOUR < position[rows[at - 1]] <= 3 * HOUR:
            # The operator calls the repeated hour 25, and files it where it happened.
            again = rows[extra[rows]]
            wall[again] -= DAY - HOUR
        else:
            again = rows[(position[rows] > 2 * HOUR) & (position[rows] <= 3 * HOUR)]
            wall[rows[position[rows] > 2 * HOUR]] -= HOUR
        repeated[again] = True
    return replace(stamps, wall=wall, repeated=repeated)


def _short_days_opened(stamps: Stamps, day: Ints) -> Stamps:
    """A spring Sunday whose hours end at 1 to 23 lacks an hour of the night, not the last one."""
    if stamps.marks != "end" or not stamps.dated or stamps.offset is not None:
        return stamps
    wall = stamps.wall.copy()
    for sunday in np.unique(day[near_change(day * DAY + 2 * HOUR, forward=True)]):
        ends = np.unique(wall[day == sunday])
        is_whole = ends.size >= 23 and np.ptp(np.diff(ends, prepend=0)) == 0
        if is_whole and ends[-1] == DAY - HOUR and (wall == DAY).any():
            wall[(day == sunday) & (wall > 2 * HOUR)] += HOUR
    return replace(stamps, wall=wall)


def _counted_hours(stamps: Stamps, table: Table, when: TimeColumns, state: ReadingState) -> Stamps:
    """A file with no calendar: steps counted from its start, or just its rows in order."""
    counters = (when.parts[part] for part in ("hour", "period", "counter") if part in when.parts)
    # One value in every row, such as the year of a model's period, is only a label.
    column = next((each for each in counters if len(set(table.columns[each])) > 1), None)
    doubt = "likely" if len(table) in _HOURS_IN_A_YEAR else "open"
    counts, origin = np.arange(len(table)), " where the row before ends"
    if column is not None:
        numbers = whole_numbers(table, column)
        header = parse_header(table.headers[column])
        if "week" in when.parts and 25 < numbers.max() <= 168:
            numbers += 168 * whole_numbers(table, when.parts["week"])
        # Numbers that come round again, such as the hours of each day, only confirm the order.
        is_cycle = numbers.max() < len(table) and set(np.diff(numbers)) == {1, -np.ptp(numbers)}
        if not (is_cycle and np.ptp(numbers) + 1 in (24, 48, 96)):
            counts, origin = numbers - numbers.min(), f" at its {quoted(table.headers[column])}"
        if "hour" in when.parts and numbers.max() > 25:
            doubt = "hours" if header.says(r"hour|\b(hr?|he|hb)\b|stunde|heure|h?ora") else "unsaid"
            doubt = (
                "likely" if doubt == "unsaid" and len(set(numbers)) in _HOURS_IN_A_YEAR else doubt
            )
    return replace(
        stamps, wall=counts * HOUR, marks="start", dated=False, origin=origin, step_doubt=doubt
    )


_ROWS_IN_A_DAY = (4, 6, 8, 12, 24, 48, 96, 144, 288)


def with_known_step(stamps: Stamps, values: Floats, table: Table, state: ReadingState) -> Stamps:
    """Hours need the header's word, a year's count of rows, or a daily rhythm of 24 of them."""
    if stamps.step_doubt in ("", "hours"):
        return stamps
    spacing_s = int(np.diff(np.unique(stamps.wall)).min(initial=DAY * 10_000))
    if (minutes := state.options.step_minutes) is not None:
        state.used_options.add(("step_minutes", ""))
        return replace(stamps, wall=stamps.wall // spacing_s * round(60 * minutes), step_doubt="")
    rows = _rows_in_a_day(values[np.argsort(stamps.wall, kind="stable")])
    is_daily = rows is not None and rows * spacing_s == DAY
    # A day with two equal peaks repeats after 12 hours.
    if (stamps.step_doubt == "likely" and (is_daily or rows in (None, 12))) or (
        stamps.step_doubt == "unsaid" and is_daily
    ):
        state.note(table.source, f"no dates, so its {stamps.wall.size:,} rows are counted in hours")
        return stamps
    problem = (
        f"No column gives the date, the week or the length of a step: {listed(table.headers, 12)}."
    )
    step = f"{setting('step_minutes', 'N')}, with 10080 for weeks"
    if rows is not None:
        minutes = DAY / 60 / rows
        problem += f" The values repeat every {rows} rows, like days of {minutes:g}-minute steps."
        step = setting("step_minutes", f"{minutes:g}")
    naming = setting("columns", "time=HEADER", "week=HEADER")
    state.fault(table.source, problem, f"Give {step}; for a column of dates or weeks, {naming}.")
    return stamps


def _rows_in_a_day(values: Floats) -> int | None:
    """The first lag at which values are far more alike than at half of it."""

    def unlikeness(lag: int) -> float:
        return float(np.nansum(np.abs(values[lag:] - values[:-lag])) / (values.size - lag))

    lags = (lag for lag in _ROWS_IN_A_DAY if 2 * lag <= values.size)
    return next((lag for lag in lags if unlikeness(lag) < 0.5 * unlikeness(lag // 2)), None)
