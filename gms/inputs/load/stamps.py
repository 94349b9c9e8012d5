"""The time written on each row of a load or profile file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from typing import Literal

import numpy as np

from gms.errors import refusal
from gms.inputs.load.time_columns import (
    TimeColumns,
    marks_in_header,
    read_days,
    says_utc,
    unreadable,
    whole_numbers,
)
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.dates import DAY, HOUR, Clock, parse_clock, split_range, tidy_time
from gms.inputs.tables.labels import parse_header
from gms.inputs.tables.table import Table
from gms.inputs.zones import zone_named_in
from gms.model.arrays import Floats, Ints, Mask
from gms.notices import Placeholder, listed, one_of, option, quoted, setting

_HOURS_IN_A_YEAR = (8736, 8760, 8784)
_STEPS_IN_A_DAY = (2, 3, 4, 6, 8, 12, 24, 48, 96, 144, 288, 1440)
_DAILY_RHYTHMS = (4, 6, 8, 12, 24, 48, 96, 144, 288)
_REPEAT_MARK = re.compile(r"(?i)(?<=\d) ?(x|\*|b|dst)$|(?<=\d)a$")
# A spreadsheet keeps 24:00 as the number 1, which is also the start of its calendar's first day.
_SPREADSHEET_MIDNIGHT = re.compile(r"(1900-01-01|1904-01-02|0?1[./]0?1[./]1900)( 0?0:00(:00)?)?")
# Each has the months of the northern hemisphere, then those of the southern.
_FORWARD_MONTHS = (3, 4, 9, 10)
_BACK_MONTHS = (9, 10, 11, 3, 4)
_FIRST_SUNDAY = 3 * DAY  # 4 January 1970


@dataclass(frozen=True)
class Stamps:
    """The time of each row.

    Attributes:
        wall: Seconds since 1970 on the file's own clock, which is `offset` ahead of UTC.
        repeated: Whether a row is marked as the second passing of an hour, when clocks go back.
        marks: 'start' or 'end', if the file says which end of its step a time marks.
        dated: Whether the file has a calendar. If not, only the differences of `wall` count.
        origin: What the times were read from, as the end of a sentence.
        hours_assumed: For a file that only counts its rows, what speaks for hours: that it has a
            'year' of them, a 'header' such as `time`, or 'nothing'.
        is_yearless: Whether only the months and days of the calendar are the file's own.
        zone: The one that the headers name, or that dates with no time of day all state.
    """

    wall: Ints
    offset: Ints | None
    repeated: Mask
    row_numbers: Ints
    marks: str
    dated: bool
    origin: str = " on the hour"
    hours_assumed: Literal["year", "header", "nothing"] | None = None
    is_yearless: bool = False
    zone: tzinfo | None = None

    def less_offset(self) -> Ints:
        return self.wall - (0 if self.offset is None else self.offset)

    def take(self, rows: Ints | Mask) -> "Stamps":
        return replace(
            self,
            wall=self.wall[rows],
            offset=None if self.offset is None else self.offset[rows],
            repeated=self.repeated[rows],
            row_numbers=self.row_numbers[rows],
        )


def read_stamps(table: Table, when: TimeColumns, options: ReadOptions, log: Log) -> Stamps:
    zeros = np.zeros(len(table), dtype=np.int64)
    blank = Stamps(zeros, None, zeros > 0, np.array(table.row_numbers), "", dated=True)
    if (days := read_days(table, when, options, log)) is None:
        return _counted(blank, table, when)
    used, is_range = days.columns, days.is_range
    stamps = _with_clocks(blank, table, used[0], days.clocks) if days.clocks else blank
    zone = None
    if not np.ptp(stamps.wall):
        offsets, stamps = stamps.offset, replace(stamps, wall=zeros, offset=None)
        if when.clock is not None:
            ranges = [split_range(tidy_time(text)) for text in table.texts(when.clock)]
            if bad := [row for row, (start, _) in enumerate(ranges) if not start]:
                raise unreadable(table, when.clock, bad, "a time", "Write it like 23:00.")
            stamps = _with_clocks(stamps, table, when.clock, [start for start, _ in ranges])
            used, is_range = [*used, when.clock], bool(ranges[0][1])
        elif numbered := [c for p, c in when.parts.items() if p in ("hour", "minute", "period")]:
            stamps = _with_numbers(stamps, days.numbers, table, when.parts)
            used = [*used, *numbered]
        elif offsets is not None and not np.ptp(offsets):
            zone = timezone(timedelta(seconds=int(offsets[0])))
    headers = [table.headers[column] for column in used]
    marks = "start" if is_range else stamps.marks or marks_in_header(headers[-1])
    if marks and options.time_marks not in (None, marks):
        text = f"its times plainly mark {marks}s, so " + option("time_marks") + " is not used"
        log.note(table.source, text, "marks-are-plain")
    if days.is_yearless:
        log.note(table.source, "its days have no year; messages give one near 2000", "yearless")
    stamps = replace(
        stamps,
        offset=zeros if stamps.offset is None and any(map(says_utc, headers)) else stamps.offset,
        marks=marks or options.time_marks or "",
        dated=days.dated,
        origin=f" at {listed(headers)}",
        is_yearless=days.is_yearless,
        zone=zone or zone_named_in(headers),
    )
    stamps = _short_days_opened(_long_days_folded(stamps, days.numbers), days.numbers)
    return replace(stamps, wall=days.numbers * DAY + stamps.wall)


def with_known_step(
    stamps: Stamps, values: Floats, table: Table, options: ReadOptions, log: Log
) -> Stamps:
    """Settle the step of a file that only counts its rows, or ask for it."""
    if stamps.hours_assumed is None:
        return stamps
    spacing_s = int(np.diff(np.unique(stamps.wall)).min(initial=DAY * 10_000))
    if (minutes := options.step_minutes) is not None:
        log.used("step_minutes")
        wall = stamps.wall // spacing_s * round(60 * minutes)
        return replace(stamps, wall=wall, hours_assumed=None)
    rows = _rows_in_a_day(values[np.argsort(stamps.wall, kind="stable")])
    is_daily = rows is not None and rows * spacing_s == DAY
    # A day with two equal peaks repeats after 12 hours.
    could_be_hourly = stamps.hours_assumed == "year" and rows in (None, 12)
    if could_be_hourly or (is_daily and stamps.hours_assumed != "nothing"):
        text = f"no dates, so its {stamps.wall.size:,} rows are counted in hours"
        log.note(table.source, text, "counted-hours")
        return stamps
    problem = (
        f"No column gives the date, the week or the length of a step: {listed(table.headers, 12)}."
    )
    step = setting(step_minutes=Placeholder("N")) + ", with 10080 for weeks"
    if rows is not None:
        minutes = 1440 // rows
        problem += f" The values repeat every {rows} rows, like days of {minutes}-minute steps."
        step = setting(step_minutes=minutes)
    naming = one_of("columns", *({field: Placeholder("HEADER")} for field in ("time", "week")))
    hint = "Give " + step + "; for a column of dates or weeks, " + naming + "."
    log.fault(table.source, problem, hint, "unknown-step")
    return stamps


def near_clock_change(wall: Ints, forward: bool) -> Mask:
    """Whether clocks might change at these times: early on a Sunday, in spring or autumn."""
    month = wall.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    since_saturday_at_23 = (wall - _FIRST_SUNDAY + HOUR) % (7 * DAY)
    in_season = np.isin(month, _FORWARD_MONTHS if forward else _BACK_MONTHS)
    return in_season & (since_saturday_at_23 <= 5 * HOUR)


def _with_clocks(stamps: Stamps, table: Table, column: int, texts: Sequence[str]) -> Stamps:
    clock_of = {
        text: Clock(DAY) if _SPREADSHEET_MIDNIGHT.fullmatch(text) else parse_clock(text or "0")
        for text in set(texts)
    }
    if len(clocks := list(filter(None, clock_of.values()))) < len(clock_of):
        bad = [row for row, text in enumerate(texts) if not clock_of[text]]
        raise unreadable(table, column, bad, "a time", "Write the time of day like 23:00.")
    number = {text: at for at, text in enumerate(clock_of)}
    rows = np.array([number[text] for text in texts])
    wall, offset, repeated = map(np.array, zip(*clocks, strict=True))
    # 23:59 and 23:59:59 are how some systems write the end of a day.
    if np.isin(wall % 300, (0, 240, 299)).all():
        wall += -wall % 300
    return replace(
        stamps,
        wall=wall[rows],
        offset=None if None in offset else offset[rows],
        repeated=repeated[rows],
        marks="end" if wall.max() >= DAY else "",
    )


def _with_numbers(stamps: Stamps, day: Ints, table: Table, parts: dict[str, int]) -> Stamps:
    """Times of day from numbered hours or periods. Those that count from 1 name their ends."""
    column = parts.get("hour", parts.get("period"))
    if column is None:
        raise refusal(table.source, "There are minutes but no hours.", "Add a column 'hour'.")
    texts = table.texts(column)
    plain = {text: _REPEAT_MARK.sub("", text) for text in set(texts)}
    number = whole_numbers(table.with_column(column, [plain[text] for text in texts]), column)
    marked = {text for text in plain if text != plain[text] and text[-1] not in "aA"}
    stamps = replace(stamps, repeated=np.array([text in marked for text in texts]))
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
    for sunday in np.unique(day[near_clock_change(day * DAY + 2 * HOUR, forward=True)]):
        ends = np.unique(wall[day == sunday])
        is_whole = ends.size >= 23 and np.ptp(np.diff(ends, prepend=0)) == 0
        if is_whole and ends[-1] == DAY - HOUR and (wall == DAY).any():
            wall[(day == sunday) & (wall > 2 * HOUR)] += HOUR
    return replace(stamps, wall=wall)


def _counted(stamps: Stamps, table: Table, when: TimeColumns) -> Stamps:
    """A file with no calendar: steps counted from its start, or just its rows in order."""
    counters = (when.parts[part] for part in ("hour", "period", "counter") if part in when.parts)
    # One value in every row, such as the year of a model's period, is only a label.
    column = next((each for each in counters if len(set(table.columns[each])) > 1), None)
    stamps = replace(
        stamps,
        wall=np.arange(len(table)) * HOUR,
        marks="start",
        dated=False,
        origin=" where the row before ends",
        hours_assumed="year" if len(table) in _HOURS_IN_A_YEAR else "nothing",
    )
    if column is None:
        return stamps
    numbers, header = whole_numbers(table, column), table.headers[column]
    if "week" in when.parts and 25 < numbers.max() <= 168:
        numbers += 168 * whole_numbers(table, when.parts["week"])
    # Numbers that come round again, such as the hours of each day, only confirm the order.
    is_cycle = numbers.max() < len(table) and set(np.diff(numbers)) == {1, -np.ptp(numbers)}
    if not (is_cycle and np.ptp(numbers) + 1 in (24, 48, 96)):
        wall = (numbers - numbers.min()) * HOUR
        stamps = replace(stamps, wall=wall, origin=f" at its {quoted(header)}")
    if "hour" not in when.parts or numbers.max() <= 25:
        return stamps
    if parse_header(header).says(r"hour|\b(hr?|he|hb)\b|stunde|heure|h?ora"):
        return replace(stamps, hours_assumed=None)
    is_a_year = len(set(numbers)) in _HOURS_IN_A_YEAR
    return replace(stamps, hours_assumed="year" if is_a_year else "header")


def _rows_in_a_day(values: Floats) -> int | None:
    """The first lag at which values are far more alike than at half of it."""

    def unlikeness(lag: int) -> float:
        return float(np.nansum(np.abs(values[lag:] - values[:-lag])) / (values.size - lag))

    lags = (lag for lag in _DAILY_RHYTHMS if 2 * lag <= values.size)
    return next((lag for lag in lags if unlikeness(lag) < 0.5 * unlikeness(lag // 2)), None)
