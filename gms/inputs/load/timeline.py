"""From rows with times to an unbroken series: order, steps, clock changes, duplicates and gaps."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.load.stamps import Stamps, near_clock_change
from gms.inputs.load.time_columns import date_of
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.zones import offset_in, standard_time
from gms.limits import MAX_WEATHER_YEARS, MAX_WEEKS, size_faults
from gms.model.arrays import Floats, Ints, Mask
from gms.notices import Fault, counted, setting

MAX_GAP_HOURS = 6
MAX_FILLED_SHARE = 0.05

_WEEKS_IN_A_YEAR = 365.25 / 7
_LEAST_STEPS_OF_A_RESOLUTION = 24
_LEAST_DAYS_BETWEEN_CLOCK_CHANGES = 90
_LEAST_DAYS_BETWEEN_YEARS = 180
_MOST_FAULTS = 10


@dataclass(frozen=True)
class Timeline:
    """Steps that follow one another without a break; `values` has a row for each.

    `wall` and `elapsed` give each step's start in seconds: on the file's clock, and on one that
    never changes. That one is UTC if `in_utc`.
    """

    wall: Ints
    elapsed: Ints
    duration_s: Ints
    values: Floats
    dated: bool
    in_utc: bool

    def take(self, rows: Ints | slice) -> "Timeline":
        return replace(
            self,
            wall=self.wall[rows],
            elapsed=self.elapsed[rows],
            duration_s=self.duration_s[rows],
            values=self.values[rows],
        )

    def later(self, days: Ints | int) -> "Timeline":
        return replace(self, wall=self.wall + days * DAY, elapsed=self.elapsed + days * DAY)

    def in_standard_time(self) -> "Timeline":
        """With `elapsed` on the winter's clock, which then serves as UTC between two files."""
        return replace(self, elapsed=self.elapsed + (self.wall - self.elapsed).min(), in_utc=True)

    @property
    def has_clock_change(self) -> bool:
        return bool(np.ptp(self.wall - self.elapsed))

    def in_zone(self, zone: tzinfo) -> "Timeline":
        """With `elapsed` in UTC. The file's own changes of the clocks come before the zone's."""
        if self.in_utc:
            return self
        if self.has_clock_change:
            first = int(self.wall[0])
            winter_s = offset_in(standard_time(zone, first), first)
            return replace(self, elapsed=self.in_standard_time().elapsed - winter_s, in_utc=True)
        elapsed = self.wall - np.array([offset_in(zone, wall) for wall in self.wall.tolist()])
        return replace(self, elapsed=np.maximum.accumulate(elapsed), in_utc=True)

    def span(self) -> str:
        ends = self.wall[0], self.wall[-1] + self.duration_s[-1]
        return " to ".join(moment(end, self.dated) for end in ends)


def make_timeline(
    stamps: Stamps, values: Floats, source: str, options: ReadOptions, log: Log
) -> Timeline:
    """`values` has a row for each stamp, with NaN where a cell is empty."""
    check_horizon(stamps, source, options)
    rows = _in_time_order(stamps, source, log)
    rows = rows[_rows_with_values(stamps.wall[rows], values[rows], source)]
    stamps, values = _with_leap_days(stamps.take(rows), values[rows], source, log)
    elapsed = stamps.less_offset()
    changes = []
    for again in _repeated_hours(stamps.wall, stamps.repeated) if stamps.offset is None else ():
        elapsed[again] += HOUR
        elapsed[again[-1] + 1 :] += HOUR
        changes.append(int(stamps.wall[again[0]]))
    rows = np.argsort(elapsed, kind="stable")
    rows = rows[_distinct(stamps.take(rows), elapsed[rows], values[rows], source, options, log)]
    stamps, values, elapsed = stamps.take(rows), values[rows], elapsed[rows]
    steps = _steps(elapsed)
    if stamps.offset is not None:
        changes = stamps.wall[1:][np.diff(stamps.offset) != 0].tolist()
    elif stamps.dated:
        missing_s = (np.diff(elapsed) - steps) * (steps <= HOUR)
        for row in _skipped_hours(stamps.wall, missing_s, changes):
            elapsed[row + 1 :] -= HOUR
            changes.append(int(stamps.wall[row + 1]))
    if changes and stamps.dated:
        days = [str(date_of(wall // DAY)) for wall in sorted(changes)]
        shown = ", ".join([*days[:4], "..."] if days[4:] else days)
        log.note(source, f"the clocks change on {shown}; a repeated hour is kept", "clock-changes")
    stamps = replace(stamps, marks=stamps.marks or _likely_marks(stamps, steps, source, log))
    _refuse_long_gaps(stamps, elapsed, steps, values, source, options)
    return _interpolated(_with_every_step(stamps, elapsed, steps, values, source, log), source, log)


def check_horizon(stamps: Stamps, source: str, options: ReadOptions) -> None:
    first, last = (_row_at(stamps, at) for at in (stamps.wall.argmin(), stamps.wall.argmax()))
    weeks = int(np.ptp(stamps.wall)) // (7 * DAY)
    check_weeks(weeks, source, options, f" The times run from {first} to {last}.")


def check_weeks(weeks: int, where: str, options: ReadOptions, detail: str = "") -> None:
    """A series that will be cut into weather years may be longer than a horizon."""
    faults = size_faults("weeks", weeks, MAX_WEEKS)
    if options.weather_years:
        faults = size_faults("weather years", (weeks + 1) // _WEEKS_IN_A_YEAR, MAX_WEATHER_YEARS)
    for fault in faults:
        hint = "Check the input, or split the case." + offer_of_years(options)
        raise refusal(where, fault.problem + detail, hint, "too-long")


def offer_of_years(options: ReadOptions) -> str:
    """A sentence to end a hint with."""
    if options.weather_years:
        return ""
    offer = setting(weather_years=True)
    return " If these are equally likely versions of one year, give " + offer + "."


def moment(wall: int, dated: bool) -> str:
    """A time as messages write it."""
    day, seconds = divmod(int(wall), DAY)
    name = date_of(day) if dated else f"day {day + 1},"
    return f"{name} {seconds // HOUR:02}:{seconds % HOUR // 60:02}"


def _row_at(stamps: Stamps, at: int | np.integer) -> str:
    return f"{moment(stamps.wall[at], stamps.dated)} (row {stamps.row_numbers[at]})"


def _in_time_order(stamps: Stamps, source: str, log: Log) -> Ints:
    times = stamps.less_offset()
    is_reversed = np.sign(np.diff(times)).sum() < 0
    if is_reversed:
        log.note(source, "the newest row comes first", "newest-first")
    position = np.arange(times.size) * (-1 if is_reversed else 1)
    return np.lexsort((position, stamps.repeated, times))


def _rows_with_values(wall: Ints, values: Floats, source: str) -> Ints:
    """An empty row is the same as none, except that those at the ends give the file's extent."""
    is_kept = np.asarray(~np.isnan(values).all(axis=1))
    if not (times := wall[is_kept]).size or not np.ptp(times):
        problem = "There are values for fewer than two different times."
        raise refusal(source, problem, "Give a row for each hour, or week and peak_mw.")
    ends = [0, -1]
    is_kept[ends] |= np.abs(wall[ends] - times[ends]) >= _usual_step(times)
    return np.flatnonzero(is_kept)


def _usual_step(times: Ints) -> int:
    distances = np.diff(np.sort(times))
    lengths, counts = np.unique(distances[distances > 0], return_counts=True)
    return int(lengths[counts.argmax()]) if lengths.size else HOUR


def _with_leap_days(stamps: Stamps, values: Floats, source: str, log: Log) -> tuple[Stamps, Floats]:
    """Climate models have no 29 February. It repeats the day before, which keeps the calendar."""
    wall, step_s, copies = stamps.wall, _usual_step(stamps.wall), []
    for row in np.flatnonzero(np.diff(wall) == DAY + step_s).tolist() if stamps.dated else ():
        day = date_of((wall[row] + step_s + DAY // 2) // DAY)
        if (day.month, day.day) == (2, 29):
            copies.append(np.flatnonzero((wall > wall[row] - DAY) & (wall <= wall[row])))
    if not copies:
        return stamps, values
    log.note(source, "29 February is missing, and takes the values of the day before", "leap-day")
    rows = np.concatenate([np.arange(wall.size), *copies])
    longer = replace(stamps.take(rows), wall=wall[rows] + DAY * (np.arange(rows.size) >= wall.size))
    order = np.argsort(longer.less_offset(), kind="stable")
    return longer.take(order), values[rows][order]


def _repeated_hours(wall: Ints, marked: Mask) -> list[Ints]:
    """For each time that the clocks went back, the rows of the hour's second passing.

    `wall` is sorted, with the second passing of a time straight after its first.
    """
    again, step_s = np.flatnonzero(np.diff(wall) == 0) + 1, _usual_step(wall)
    again = again[marked[again] | near_clock_change(wall[again], forward=False)]
    nights = np.split(again, np.flatnonzero(np.diff(wall[again]) > DAY / 2) + 1)
    return [
        rows
        for rows in nights
        if step_s <= HOUR < 2 * rows.size * step_s
        and np.ptp(wall[rows]) < HOUR
        and np.unique(wall[rows]).size == rows.size
    ]


def _skipped_hours(wall: Ints, missing_s: Ints, back_at: list[int]) -> list[int]:
    """The rows after which the clocks went forward. `missing_s` is the gap after each row."""
    rows = np.flatnonzero(missing_s == HOUR)
    changes, found = list(back_at), []
    for row in rows[near_clock_change(wall[rows] + HOUR, forward=True)].tolist():
        days_apart = (abs(int(wall[row]) - other) / DAY for other in changes)
        if all(days > _LEAST_DAYS_BETWEEN_CLOCK_CHANGES for days in days_apart):
            changes.append(int(wall[row]))
            found.append(row)
    return found


def _distinct(
    stamps: Stamps, elapsed: Ints, values: Floats, source: str, options: ReadOptions, log: Log
) -> Ints:
    """The rows that remain when those that only repeat the one before are dropped."""
    again = np.flatnonzero(np.diff(elapsed) == 0) + 1
    differ = again[~np.isclose(values[again], values[again - 1], 1e-9, 0, True).all(axis=1)]
    faults = [
        Fault(
            f"{_row_at(stamps, at - 1)} comes again with another value.",
            "Keep one of them. This is not an hour at which clocks go back.",
            f"{source}, row {stamps.row_numbers[at]}",
            "time-twice",
        )
        for at in differ[:_MOST_FAULTS]
    ]
    if differ.size > _MOST_FAULTS:
        problem = f"In all, {differ.size:,} times come again."
        hint = "Give each time once, with its time of day, or add a column that names the zone."
        faults[3:] = [Fault(problem, hint + offer_of_years(options), source, "time-twice")]
    if faults:
        raise InputError(*faults)
    if again.size:
        text = f"dropped {counted(again.size, 'exact duplicate')}, from {_row_at(stamps, again[0])}"
        log.note(source, text, "duplicates")
    return np.delete(np.arange(elapsed.size), again)


def _steps(elapsed: Ints) -> Ints:
    """The step in force between each row and the next. A file may change it part of the way."""
    distance = np.diff(elapsed)
    starts = np.flatnonzero(np.diff(distance, prepend=0))
    lasting = np.diff(starts, append=distance.size) >= _LEAST_STEPS_OF_A_RESOLUTION
    starts = starts[lasting & (distance[starts] <= MAX_GAP_HOURS * HOUR)]
    if not starts.size:
        return np.full(distance.size, _usual_step(elapsed))
    latest = np.searchsorted(starts, np.arange(distance.size), "right") - 1
    return distance[starts[np.maximum(latest, 0)]]


def _likely_marks(stamps: Stamps, steps: Ints, source: str, log: Log) -> str:
    """Whole days run from 00:00 to 23:00 if times mark starts, and 01:00 to 00:00 if ends."""
    first, last = stamps.wall[[0, -1]] % DAY
    if first == 0 or steps.max() >= DAY:
        return "start"
    marks, other = ("end", "start") if first == steps[0] and last == 0 else ("start", "end")
    text = f"times begin at {moment(first, True)[-5:]} and seem to mark {marks}s"
    log.note(source, f"{text}; if they mark {other}s, give " + setting(time_marks=other), "marks")
    return marks


def _marks_ends(stamps: Stamps, steps: Ints) -> bool:
    return stamps.marks == "end" and steps.max() < DAY


def _refuse_long_gaps(
    stamps: Stamps, elapsed: Ints, steps: Ints, values: Floats, source: str, options: ReadOptions
) -> None:
    steps = np.append(steps, steps[-1])
    gaps: set[tuple[int, int, int]] = set()
    for column in values.T:
        known = np.flatnonzero(~np.isnan(column))
        if not known.size:
            raise refusal(source, "A column or zone has no values.", "Supply them, or remove it.")
        begins = np.concatenate([elapsed[:1], elapsed[known] + steps[known]])
        ends = np.concatenate([elapsed[known], elapsed[-1:] + steps[-1]])
        for at in np.flatnonzero(ends - begins > MAX_GAP_HOURS * HOUR).tolist():
            row = int(known[at - 1]) if at else 0
            wall = begins[at] + stamps.wall[row] - elapsed[row]
            wall -= steps[row] if _marks_ends(stamps, steps) else 0
            gaps.add((int(wall), int(ends[at] - begins[at]), row))
    faults = []
    for wall, length_s, row in sorted(gaps)[:_MOST_FAULTS]:
        span = " to ".join(moment(end, stamps.dated) for end in (wall, wall + length_s))
        problem = f"There are no values from {span} ({counted(round(length_s / HOUR, 2), 'hour')})."
        hint = f"Supply them, or shorten the file: at most {MAX_GAP_HOURS} hours are filled."
        if length_s >= _LEAST_DAYS_BETWEEN_YEARS * DAY:
            hint += offer_of_years(options)
        faults.append(Fault(problem, hint, f"{source}, row {stamps.row_numbers[row]}", "gap"))
    if len(gaps) > _MOST_FAULTS:
        faults.append(Fault(f"And {len(gaps) - _MOST_FAULTS:,} more gaps.", "", source, "gap"))
    if faults:
        raise InputError(*faults)


def _with_every_step(
    stamps: Stamps, elapsed: Ints, steps: Ints, values: Floats, source: str, log: Log
) -> Timeline:
    """Steps that the file lacks are put in, with NaN for their values."""
    distance, is_end = np.diff(elapsed), _marks_ends(stamps, steps)
    pieces = np.append(np.maximum(np.rint(distance / steps).astype(np.int64), 1), 1)
    origin = np.repeat(np.arange(elapsed.size), pieces)
    piece = np.arange(origin.size) - np.searchsorted(origin, origin)
    ahead = piece * np.append(distance, 0)[origin] // pieces[origin]
    times = elapsed[origin] + ahead
    duration_s = np.diff(times, prepend=times[0] - steps[0], append=times[-1] + steps[-1])
    duration_s = duration_s[:-1] if is_end else duration_s[1:]
    if steps.max() < DAY:
        lengths = " and ".join(f"{step / 60:g}" for step in np.unique(steps))
        weighted = "" if (duration_s == HOUR).all() else ", weighted by duration"
        text = f"steps of {lengths} minutes{weighted}, each {stamps.marks}ing{stamps.origin}"
        log.note(source, text, "steps")
    back = duration_s if is_end else 0
    whole = np.where(piece[:, None] == 0, values[origin], np.nan)
    wall, in_utc = stamps.wall[origin] + ahead, stamps.offset is not None
    return Timeline(wall - back, times - back, duration_s, whole, stamps.dated, in_utc)


def _interpolated(line: Timeline, source: str, log: Log) -> Timeline:
    missing = np.isnan(line.values).any(axis=1)
    if not missing.any():
        return line
    missing_s = line.duration_s[missing].sum()
    what = counted(round(missing_s / HOUR, 2), "missing hour")
    first = moment(line.wall[missing.argmax()], line.dated)
    if missing_s > max(MAX_FILLED_SHARE * line.duration_s.sum(), DAY):
        problem = f"There are {what}, from {first}; at most {MAX_FILLED_SHARE:.0%} are filled."
        raise refusal(source, problem, "Supply the values.", "gap")
    values = line.values.copy()
    for column in values.T:
        known = ~np.isnan(column)
        column[~known] = np.interp(line.elapsed[~known], line.elapsed[known], column[known])
    log.note(source, f"filled {what} by interpolation, the first at {first}", "filled")
    return replace(line, values=values)
