"""From rows with times to an unbroken series: order, steps, clock changes, duplicates and gaps."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.time.stamps import Stamps, repeated_hours, skipped_hours
from gms.inputs.time.time_columns import Ints, date_of, moment
from gms.limits import MAX_WEATHER_YEARS, MAX_WEEKS, size_faults
from gms.model.arrays import Floats
from gms.notices import Fault
from gms.words import counted

WEATHER_YEARS = "--weather-years (in case.toml: weather_years = true)"

_WEEKS_IN_A_YEAR = 365.25 / 7


def offer_of_years(state: ReadingState) -> str:
    """A sentence to end a message with."""
    if state.options.weather_years:
        return ""
    return f" If these are equally likely versions of one year, give {WEATHER_YEARS}."


def too_long(weeks: int, state: ReadingState) -> str:
    """The problem, if any. A series that will be cut into years may be longer than a horizon."""
    faults = size_faults("weeks", weeks, MAX_WEEKS)
    if state.options.weather_years:
        faults = size_faults("weather years", (weeks + 1) // _WEEKS_IN_A_YEAR, MAX_WEATHER_YEARS)
    return "".join(fault.problem for fault in faults)


def check_weeks(weeks: int, where: str, state: ReadingState) -> None:
    if problem := too_long(weeks, state):
        raise refusal(where, problem, f"Check the input, or split the case.{offer_of_years(state)}")


MAX_GAP_HOURS = 6
MAX_FILLED_SHARE = 0.05

_LEAST_DAYS_BETWEEN_YEARS = 180


def interpolate(
    values: Floats,
    times: Ints,
    duration_s: Ints,
    when: Callable[[int], str],
    source: str,
    state: ReadingState,
) -> None:
    """Fill each column in place. `when` names a row's time."""
    missing = np.isnan(values).any(axis=1)
    if not missing.any():
        return
    what = counted(round(duration_s[missing].sum() / HOUR, 2), "missing hour")
    first = when(int(missing.argmax()))
    if duration_s[missing].sum() > max(MAX_FILLED_SHARE * duration_s.sum(), DAY):
        problem = f"There are {what}, from {first}; at most {MAX_FILLED_SHARE:.0%} are filled."
        raise refusal(source, problem, "Supply the values.")
    for column in values.T:
        known = ~np.isnan(column)
        column[~known] = np.interp(times[~known], times[known], column[known])
    state.note(source, f"filled {what} by interpolation, the first at {first}")


def with_leap_days(
    stamps: Stamps, values: Floats, step_s: int, source: str, state: ReadingState
) -> tuple[Stamps, Floats]:
    """Climate models have no 29 February. It repeats the day before, which keeps the calendar."""
    wall, copies = stamps.wall, []
    for row in np.flatnonzero(np.diff(wall) == DAY + step_s).tolist() if stamps.dated else ():
        day = date_of((wall[row] + step_s + DAY // 2) // DAY)
        if (day.month, day.day) == (2, 29):
            copies.append(np.flatnonzero((wall > wall[row] - DAY) & (wall <= wall[row])))
            state.note(source, "29 February is missing, and takes the values of the day before")
    if not copies:
        return stamps, values
    rows = np.concatenate([np.arange(wall.size), *copies])
    longer = replace(stamps.take(rows), wall=wall[rows] + DAY * (np.arange(rows.size) >= wall.size))
    order = np.argsort(longer.less_offset(), kind="stable")
    return longer.take(order), values[rows][order]


def refuse_long_gaps(
    stamps: Stamps,
    elapsed: Ints,
    steps: Ints,
    values: Floats,
    is_end: bool,
    source: str,
    state: ReadingState,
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
            wall = begins[at] + stamps.wall[row] - elapsed[row] - is_end * steps[row]
            gaps.add((int(wall), int(ends[at] - begins[at]), row))
    faults = [
        Fault(
            f"There are no values from {moment(wall, stamps.dated)} to "
            f"{moment(wall + length, stamps.dated)} ({counted(round(length / HOUR, 2), 'hour')}).",
            f"Supply them, or shorten the file: at most {MAX_GAP_HOURS} hours in a row are filled."
            + offer_of_years(state) * (length >= _LEAST_DAYS_BETWEEN_YEARS * DAY),
            f"{source}, row {stamps.row_numbers[row]}",
        )
        for wall, length, row in sorted(gaps)[:_MOST_FAULTS]
    ]
    if len(gaps) > _MOST_FAULTS:
        faults.append(Fault(f"And {len(gaps) - _MOST_FAULTS:,} more gaps.", "", source))
    if faults:
        raise InputError(*faults)


_LEAST_STEPS_OF_A_RESOLUTION = 24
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

    def span(self) -> str:
        ends = self.wall[0], self.wall[-1] + self.duration_s[-1]
        return " to ".join(moment(end, self.dated) for end in ends)


def check_horizon(stamps: Stamps, source: str, state: ReadingState) -> None:
    if problem := too_long(int(np.ptp(stamps.wall)) // (7 * DAY), state):
        first, last = (_row_at(stamps, at) for at in (stamps.wall.argmin(), stamps.wall.argmax()))
        raise refusal(
            source,
            f"{problem} The times run from {first} to {last}.",
            f"Check those rows, or split the case.{offer_of_years(state)}",
        )


def make_timeline(stamps: Stamps, values: Floats, source: str, state: ReadingState) -> Timeline:
    check_horizon(stamps, source, state)
    rows = _in_time_order(stamps, source, state)
    stamps, values = stamps.take(rows), values[rows]
    rows = _rows_with_values(stamps, values, source)
    stamps, values = stamps.take(rows), values[rows]
    stamps, values = with_leap_days(stamps, values, _usual_step(stamps.wall), source, state)
    elapsed = stamps.less_offset()
    changes = []
    if stamps.offset is None:
        for again in repeated_hours(stamps.wall, stamps.repeated, _usual_step(elapsed)):
            elapsed[again] += HOUR
            elapsed[again[-1] + 1 :] += HOUR
            changes.append(int(stamps.wall[again[0]]))
    rows = np.argsort(elapsed, kind="stable")
    rows = rows[_first_of_equals(stamps.take(rows), elapsed[rows], values[rows], source, state)]
    stamps, values, elapsed = stamps.take(rows), values[rows], elapsed[rows]
    steps = _steps(elapsed)
    if stamps.offset is not None:
        changes = stamps.wall[1:][np.diff(stamps.offset) != 0].tolist()
    elif stamps.dated:
        for row in skipped_hours(
            stamps.wall, (np.diff(elapsed) - steps) * (steps <= HOUR), changes
        ):
            elapsed[row + 1 :] -= HOUR
            changes.append(int(stamps.wall[row + 1]))
    if changes and stamps.dated:
        days = [str(date_of(wall // DAY)) for wall in sorted(changes)]
        shown = ", ".join(days[:4]) + ", ..." * (len(days) > 4)
        state.note(source, f"the clocks change on {shown}; a repeated hour is kept")
    return _filled(stamps, elapsed, steps, values, source, state)


def _row_at(stamps: Stamps, at: int | np.integer) -> str:
    return f"{moment(stamps.wall[at], stamps.dated)} (row {stamps.row_numbers[at]})"


def _in_time_order(stamps: Stamps, source: str, state: ReadingState) -> Ints:
    times = stamps.less_offset()
    moves = np.sign(np.diff(times))
    position = np.arange(times.size) * (-1 if moves.sum() < 0 else 1)
    if moves.sum() < 0:
        state.note(source, "the newest row comes first")
    return np.lexsort((position, stamps.repeated, times))


def _rows_with_values(stamps: Stamps, values: Floats, source: str) -> Ints:
    """An empty row is the same as none, except that those at the ends give the file's extent."""
    rows = np.flatnonzero(~np.isnan(values).all(axis=1))
    if not rows.size or not np.ptp(stamps.wall[rows]):
        problem = "There are values for fewer than two different times."
        raise refusal(source, problem, "Give a row for each hour, or week and peak_mw.")
    step = _usual_step(stamps.wall[rows])
    ends = [0, len(values) - 1]
    return np.union1d(
        rows, np.array(ends)[np.abs(stamps.wall[ends] - stamps.wall[rows[[0, -1]]]) >= step]
    )


def _usual_step(times: Ints) -> int:
    distances = np.diff(np.sort(times))
    lengths, counts = np.unique(distances[distances > 0], return_counts=True)
    return int(lengths[counts.argmax()]) if lengths.size else HOUR


def _first_of_equals(
    stamps: Stamps, elapsed: Ints, values: Floats, source: str, state: ReadingState
) -> Ints:
    """The rows that remain when those that only repeat the one before are dropped."""
    again = np.flatnonzero(np.diff(elapsed) == 0) + 1
    differ = again[~np.isclose(values[again], values[again - 1], 1e-9, 0, True).all(axis=1)]
    if differ.size:
        hint = "Keep one of them. This is not an hour at which clocks go back."
        faults = [
            Fault(
                f"{_row_at(stamps, at - 1)} comes again with another value.",
                hint,
                f"{source}, row {stamps.row_numbers[at]}",
            )
            for at in differ[:_MOST_FAULTS]
        ]
        if differ.size > _MOST_FAULTS:
            hint = "Give each time once, with its time of day, or add a column that names the zone."
            hint += offer_of_years(state)
            faults[3:] = [Fault(f"In all, {differ.size:,} times come again.", hint, source)]
        raise InputError(*faults)
    if again.size:
        first = _row_at(stamps, again[0])
        state.note(source, f"dropped {counted(again.size, 'exact duplicate')}, from {first}")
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


def _filled(
    stamps: Stamps, elapsed: Ints, steps: Ints, values: Floats, source: str, state: ReadingState
) -> Timeline:
    distance = np.diff(elapsed)
    pieces = np.maximum(np.rint(distance / steps).astype(np.int64), 1)
    marks = stamps.marks or _likely_marks(stamps, steps, source, state)
    is_end = marks == "end" and steps.max() < DAY
    refuse_long_gaps(stamps, elapsed, steps, values, is_end, source, state)
    origin = np.repeat(np.arange(elapsed.size), np.append(pieces, 1))
    piece = np.arange(origin.size) - np.searchsorted(origin, origin)
    ahead = piece * np.append(distance, 0)[origin] // np.append(pieces, 1)[origin]
    times = elapsed[origin] + ahead
    duration_s = np.diff(times, prepend=times[0] - steps[0], append=times[-1] + steps[-1])
    duration_s = duration_s[:-1] if is_end else duration_s[1:]
    whole = np.where(piece[:, None] == 0, values[origin], np.nan)
    wall = stamps.wall[origin] + ahead
    interpolate(whole, times, duration_s, lambda at: moment(wall[at], stamps.dated), source, state)
    if steps.max() < DAY:
        lengths = " and ".join(f"{step / 60:g}" for step in np.unique(steps))
        weighted = ", weighted by duration" * bool((duration_s != HOUR).any())
        state.note(source, f"steps of {lengths} minutes{weighted}, each {marks}ing{stamps.origin}")
    back = duration_s * is_end
    in_utc = stamps.offset is not None
    return Timeline(wall - back, times - back, duration_s, whole, stamps.dated, in_utc)


def _likely_marks(stamps: Stamps, steps: Ints, source: str, state: ReadingState) -> str:
    """Whole days run from 00:00 to 23:00 if times mark starts, and 01:00 to 00:00 if ends."""
    first, last = stamps.wall[[0, -1]] % DAY
    if first == 0 or steps.max() >= DAY:
        return "start"
    marks, other = ("end", "start") if first == steps[0] and last == 0 else ("start", "end")
    advice = f"if they mark {other}s, give {setting('time_marks', other)}"
    state.note(
        source, f"times begin at {moment(first, True)[-5:]} and seem to mark {marks}s; {advice}"
    )
    return marks
