"""The folder's snapshots: which are read, when they are, and the values that change with them."""

import re
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from gms.errors import refusal, suggest
from gms.inputs.network.pypsa.files import Components, numbers_of, read_csv
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.tables.numbers import Floats
from gms.inputs.tables.row_choice import chosen_rows
from gms.inputs.tables.table import Table
from gms.inputs.time.stamps import Stamps, read_stamps
from gms.inputs.time.time_columns import Ints, find_time_columns
from gms.inputs.time.timeline import Timeline, check_horizon, make_timeline
from gms.words import listed, quoted

_TIME_HEADERS = ("timestep", "snapshot", "snapshots", "name")
_WEIGHT_HEADERS = ("generators", "weightings", "objective")
_IN_ORDER = "The snapshots must follow one another in time, each weighted by its hours."


class Snapshots:
    """A folder without snapshots.csv has one snapshot.

    Attributes:
        period: The investment period that is read, if the network has any.
    """

    def __init__(self, folder: Path, state: ReadingState) -> None:
        self._folder, self._state, path = folder, state, folder / "snapshots.csv"
        lone = Table(str(path), ["snapshot"], [["now"]], [2])
        self._table = table = read_csv(path, state) if path.exists() else lone
        if not len(table):
            raise refusal(table.source, "There are no rows under the header.", "Export it again.")
        self._headers = [header.lower() for header in table.headers]
        self._times = table.texts(self._column(_TIME_HEADERS) or 0)
        self._labels: list[tuple[str, ...]] = [(_plain(time),) for time in self._times]
        self._rows = list(range(len(table)))
        self.period: float | None = None
        if (column := self._column(("period",))) is not None:
            pairs = zip(map(_plain, table.texts(column)), self._labels, strict=True)
            self._labels = [(period, *label) for period, label in pairs]
            self._choose_period(column)

    def __len__(self) -> int:
        return len(self._rows)

    def values(self, of: Components, attribute: str, default: float) -> list[Floats]:
        """For each component, a value for each snapshot, or just one if it never changes."""
        values = list(of.numbers(attribute, default)[:, None])
        if not (path := self._folder / f"{of.kind}-{attribute}.csv").exists() or not of.rows:
            return values
        table, wanted = read_csv(path, self._state, of.row_of.__contains__), set(of.rows)
        first = 2 if [header.lower() for header in table.headers[:1]] == ["period"] else 1
        rows = self._order(table, first)[self._rows]
        for column, name in list(enumerate(table.headers))[first:]:
            if name not in of.row_of:
                problem = f"{of.kind}.csv has no {quoted(name)}."
                raise refusal(table.source, problem, suggest(name, of.names))
            if of.row_of[name] in wanted:
                own = numbers_of(table, column, self._state)[rows]
                for row in rows[~np.isfinite(own)][:1]:
                    problem = f"{quoted(name)} has no finite value."
                    raise refusal(table.where(row), problem, "Give one for each snapshot.")
                values[of.row_of[name]] = own if np.ptp(own) else own[:1]
        return values

    def hours_of(self, duration: float) -> float:
        """PyPSA counts a duration in weightings, so 3 is three days of daily snapshots of weight 1.

        One that is longer than all the snapshots together can only be in hours.
        """
        hours = self._weightings
        if len(self) == 1 or np.ptp(hours) or duration > hours.sum():
            return duration
        if hours.sum() <= 24 and self._step_hours < 24 and not self._steps.dated:
            advice = f"to make each snapshot a day, give {setting('step_minutes', '1440')}"
            text = f"all the snapshots lie within one day, which is the shortest outage; {advice}"
            self._state.warn(self._table.source, text)
        if self._step_hours != hours[0]:
            text = f"a maintenance_duration of {hours[0]:g} is one snapshot, as in PyPSA"
            self._state.note(self._table.source, f"{text}, and so {self._step_hours:g} hours")
        return duration * self._step_hours / hours[0]

    def is_steady_by_day(self, shares: Floats) -> bool:
        """Whether the lowest value of each day keeps at least half of the sum."""
        steps = self._steps
        values = shares[steps.values[:, 0].astype(int)]
        firsts = np.flatnonzero(np.diff(steps.wall // DAY, prepend=-np.inf))
        lengths = np.diff(firsts, append=len(values))
        return bool(np.minimum.reduceat(values, firsts) @ lengths >= values.sum() / 2)

    def timeline(self, values: Floats) -> Timeline:
        """`values` has a row for each snapshot."""
        state, source, hours = self._state, self._table.source, self._weightings
        stamps, weights_s = self._stamps()
        gaps_s = np.diff(stamps.less_offset())
        if not np.ptp(weights_s):
            timeline = make_timeline(stamps, values, source, state)
            if stamps.dated and weights_s[0] != np.median(timeline.duration_s):
                text = f"the weighting of {hours[0]:g} is not used: each snapshot lasts to the next"
                (state.note if hours[0] == 1 else state.warn)(source, text)
            lengths_s = set(timeline.duration_s.tolist())
            is_plain = max(lengths_s) < DAY or lengths_s in ({DAY}, {7 * DAY})
            return timeline if is_plain else _by_the_hour(timeline)
        for at in np.flatnonzero(np.abs(gaps_s - weights_s[:-1]) > 1)[:1]:
            problem = (
                f"The snapshot stands for {hours[at]:g} hours, but the next comes after "
                f"{gaps_s[at] / HOUR:g}, as if these were typical days."
            )
            hint = f"{_IN_ORDER} Export the network with its whole year."
            raise refusal(self._table.where(self._rows[at]), problem, hint)
        check_horizon(stamps, source, state)
        state.note(source, "each snapshot lasts as many hours as its weighting")
        duration_s, in_utc = np.append(gaps_s, weights_s[-1]), stamps.offset is not None
        return _by_the_hour(
            Timeline(stamps.wall, stamps.less_offset(), duration_s, values, stamps.dated, in_utc)
        )

    @cached_property
    def _weightings(self) -> Floats:
        hours = np.ones(len(self))
        if (column := self._column(_WEIGHT_HEADERS)) is not None:
            hours = numbers_of(self._table, column, self._state)[self._rows]
        for at in np.flatnonzero(~((hours > 0) & (hours < 1e6)))[:1]:
            problem = f"The snapshot has a weighting of {hours[at]:g}."
            raise refusal(self._table.where(self._rows[at]), problem, _IN_ORDER)
        return hours

    @cached_property
    def _step_hours(self) -> float:
        return float(np.median(np.abs(np.diff(self._stamps()[0].less_offset())))) / HOUR

    @cached_property
    def _steps(self) -> Timeline:
        """Its values are the snapshot of each step."""
        return self.timeline(np.arange(len(self), dtype=float)[:, None])

    def _stamps(self) -> tuple[Stamps, Ints]:
        """When each snapshot starts, and the seconds that it stands for."""
        weights_s = np.maximum(np.rint(self._weightings * HOUR), 1).astype(np.int64)
        times = [self._times[row] for row in self._rows]
        numbers = [self._table.row_numbers[row] for row in self._rows]
        if any(re.search(r"\d[-/.:]\w|\d \w", _plain(time)) for time in times):
            table = Table(self._table.source, ["time"], [times], numbers)
            stamps = read_stamps(table, find_time_columns(table, self._state), self._state)
            return replace(stamps, marks=self._state.options.time_marks or "start"), weights_s
        if (minutes := self._state.options.step_minutes) is not None:
            self._state.used_options.add(("step_minutes", ""))
            weights_s[:] = round(60 * minutes)
        else:
            advice = f"if not, give {setting('step_minutes', 'N')}"
            text = f"no dates, so a snapshot lasts as many hours as its weighting; {advice}"
            self._state.note(self._table.source, text)
        wall = np.cumsum(weights_s) - weights_s
        return Stamps(wall, None, wall < 0, np.array(numbers), "start", dated=False), weights_s

    def _column(self, headers: tuple[str, ...]) -> int | None:
        return next((self._headers.index(h) for h in headers if h in self._headers), None)

    def _choose_period(self, column: int) -> None:
        self._rows, _ = chosen_rows(self._table, "load", self._state)
        periods = np.unique(numbers_of(self._table, column, self._state)[self._rows]).tolist()
        if len(periods) > 1:
            problem = f"The network has several investment periods: {listed(periods, 12)}."
            hint = f"Choose one with {setting('where', f'period={periods[0]:g}')}."
            raise refusal(self._table.source, problem, hint)
        self.period = periods[0]

    def _order(self, table: Table, width: int) -> np.ndarray:
        """The row of each snapshot. Old versions write its time, and new ones its place."""
        columns = (map(_plain, table.texts(column)) for column in range(width))
        keys = list(zip(*columns, strict=True))
        places = [(str(place),) for place in range(len(self._labels))]
        if len(keys) != len(places):
            problem = f"The file has {len(keys):,} rows, for {len(places):,} in snapshots.csv."
            raise refusal(table.source, problem, "Export the network again, to an empty folder.")
        if set(keys) == set(places):
            return np.argsort([int(key[0]) for key in keys])
        if keys == self._labels:
            return np.arange(len(keys))
        row_of = {key: row for row, key in enumerate(keys)}
        if lacking := [label for label in self._labels if label not in row_of]:
            problem = f"No row is for the snapshot {quoted(' '.join(lacking[0]))}."
            hint = "Begin each row with its snapshot, or with its place in snapshots.csv from 0."
            raise refusal(table.source, problem, hint)
        return np.array([row_of[label] for label in self._labels])


def _plain(text: str) -> str:
    """The same for equal times, and for equal whole numbers."""
    if text.removesuffix(".0").isdecimal():
        return text.removesuffix(".0")
    try:
        return str(datetime.fromisoformat(text))
    except ValueError:
        return text


def _by_the_hour(whole: Timeline) -> Timeline:
    """Segments are cut into hours, so that none reaches over the end of a day or a week."""
    pieces = np.maximum(whole.duration_s // HOUR, 1)
    origin = np.repeat(np.arange(len(pieces)), pieces)
    ahead, cut = (
        (np.arange(origin.size) - np.searchsorted(origin, origin)) * HOUR,
        whole.take(origin),
    )
    elapsed = cut.elapsed + ahead
    steps_s = np.diff(elapsed, append=whole.elapsed[-1] + whole.duration_s[-1])
    return replace(cut, wall=cut.wall + ahead, elapsed=elapsed, duration_s=steps_s)
