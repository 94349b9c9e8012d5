"""A PyPSA folder's snapshots: which are read, when they are, and what depends on them."""

import re
from dataclasses import replace
from datetime import datetime
from functools import cached_property

import numpy as np

from gms.errors import refusal, suggest
from gms.inputs.load.stamps import Stamps, read_stamps
from gms.inputs.load.time_columns import find_time_columns
from gms.inputs.load.timeline import Timeline, check_horizon, make_timeline
from gms.inputs.network.converted import ask_to_waive, some
from gms.inputs.network.pypsa_tables import EXPORT_AGAIN, Components, Folder
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.tables.labels import OWN_DATE_FIELDS, UNIT_FIELDS
from gms.inputs.tables.row_choice import chosen_rows
from gms.inputs.tables.table import Cell, Table
from gms.model.arrays import Floats, Ints
from gms.notices import Placeholder, setting
from gms.words import listed, quoted

_TIME_HEADERS = ("timestep", "snapshot", "snapshots", "name")
_WEIGHT_HEADERS = ("generators", "weightings", "objective")
_IN_ORDER = "The snapshots must follow one another in time, each weighted by its hours."
_PYPSA_MAINTENANCE = {"maintenance_events": 1, "maintenance_pu": 1, "maintenance_duration": 0}
_ADDED_FIELDS = [field for field in (*UNIT_FIELDS, *OWN_DATE_FIELDS) if not field.required]
_LONGEST_TOY_HOURS = 167


class Snapshots:
    """A folder without snapshots.csv has one snapshot.

    Attributes:
        period: The investment period that is read, if the network has any.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder, self._options, self._log = folder, folder.options, folder.log
        if (table := folder.read("snapshots")) is None:
            table = Table(str(folder.path / "snapshots.csv"), ["snapshot"], [["now"]], [2])
        if not len(table):
            raise refusal(table.source, "There are no rows under the header.", EXPORT_AGAIN)
        self._table, self._headers = table, [header.lower() for header in table.headers]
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

    def in_service(self, kind: str) -> Components:
        """As in PyPSA, years of building count only in a network that has investment periods."""
        assets = Components(self._folder, kind)
        serves = np.array(assets.switches("active", True), bool)
        if self.period is not None:
            built = assets.numbers("build_year", 0)
            gone = built + assets.numbers("lifetime", np.inf, may_be_infinite=True)
            serves &= (built <= self.period) & (self.period < gone)
        if idle := assets.named(np.flatnonzero(~serves)):
            assets.note(f"left out {some('row', idle)} as not in service")
        assets.rows = np.flatnonzero(serves).tolist()
        return assets

    def values(self, of: Components, attribute: str, default: float) -> list[Floats]:
        """For each component, a value for each snapshot, or just one if it never changes."""
        values, wanted = list(of.numbers(attribute, default)[:, None]), set(of.rows)
        name = f"{of.kind}-{attribute}"
        if not wanted or (table := self._folder.read(name, of.row_of.__contains__)) is None:
            return values
        first = 2 if [header.lower() for header in table.headers[:1]] == ["period"] else 1
        rows = self._order(table, first)[self._rows]
        for column, name in list(enumerate(table.headers))[first:]:
            if name not in of.row_of:
                problem = f"{of.kind}.csv has no {quoted(name)}."
                raise refusal(table.source, problem, suggest(name, of.names))
            if of.row_of[name] in wanted:
                own = self._folder.numbers(table, column)[rows]
                for row in rows[~np.isfinite(own)][:1]:
                    problem = f"{quoted(name)} has no finite value."
                    raise refusal(table.where(row), problem, "Give one for each snapshot.")
                values[of.row_of[name]] = own if np.ptp(own) else own[:1]
        return values

    def outage_cells(self, assets: Components) -> list[dict[str, Cell]]:
        """For each row: PyPSA's own maintenance, and the columns for gms that a user has added."""
        is_maintained = assets.switches("maintainable", False)
        events, share, lengths = (assets.numbers(*each) for each in _PYPSA_MAINTENANCE.items())
        added = assets.added_columns(
            lambda header: (
                header in self._options.columns.values()
                or any(field.rank(header) is not None for field in _ADDED_FIELDS)
            )
        )
        cells = [{h: column[row] for h, column in added.items()} for row in range(len(events))]
        for row in assets.rows:
            if is_maintained[row] and lengths[row] * events[row] * share[row]:
                cells[row]["maintenance_weeks"] = f"{self._hours_of(lengths[row]):.15g} hours"
                if events[row] != 1:
                    cells[row]["maintenance_events"] = float(events[row])
                if share[row] != 1:
                    cells[row]["maintenance_pu"] = float(share[row])
        return cells

    def is_steady_by_day(self, shares: Floats) -> bool:
        """Whether the lowest value of each day keeps at least half of the sum."""
        steps = self._steps
        values = shares[steps.values[:, 0].astype(int)]
        firsts = np.flatnonzero(np.diff(steps.wall // DAY, prepend=-np.inf))
        lengths = np.diff(firsts, append=len(values))
        return bool(np.minimum.reduceat(values, firsts) @ lengths >= values.sum() / 2)

    def timeline(self, values: Floats) -> Timeline:
        """`values` has a row for each snapshot."""
        options, log, source, hours = self._options, self._log, self._table.source, self._weightings
        stamps, weights_s = self._stamps
        gaps_s = np.diff(stamps.less_offset())
        if not np.ptp(weights_s):
            timeline = make_timeline(stamps, values, source, options, log)
            # A weighting of 1 is PyPSA's default, and so says nothing.
            is_step = np.isclose(weights_s[0], np.median(timeline.duration_s), rtol=0.01)
            if stamps.dated and hours[0] != 1 and not is_step:
                problem = f"Each snapshot has a weighting of {hours[0]:g}, which is not its step."
                way_on = "have each last only until the next"
                ask_to_waive(self._table, "weightings", problem, way_on, options, log)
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
        check_horizon(stamps, source, options)
        log.note(source, "each snapshot lasts as many hours as its weighting")
        duration_s, in_utc = np.append(gaps_s, weights_s[-1]), stamps.offset is not None
        return _by_the_hour(
            Timeline(stamps.wall, stamps.less_offset(), duration_s, values, stamps.dated, in_utc)
        )

    def _hours_of(self, duration: float) -> float:
        """PyPSA counts a duration in weightings, so 3 is three days of daily snapshots of weight 1.

        One that is longer than all the snapshots together can only be in hours.
        """
        weightings, source = self._weightings, self._table.source
        if len(self) == 1 or np.ptp(weightings) or duration > weightings.sum():
            return duration
        stamps = self._stamps[0]
        step_hours = float(np.median(np.abs(np.diff(stamps.less_offset())))) / HOUR
        hours = duration * step_hours / weightings[0]
        is_toy = not stamps.dated and len(self) * step_hours <= _LONGEST_TOY_HOURS
        if is_toy and hours % 24 and self._options.step_minutes is None:
            problem = f"The {len(self)} snapshots have no dates, and the shortest outage is a day."
            hint = "To make each snapshot a day, give " + setting(step_minutes=1440) + "."
            self._log.fault(source, problem, hint, "short-horizon")
        elif step_hours != weightings[0]:
            text = f"a maintenance_duration of {weightings[0]:g} is one snapshot, as in PyPSA"
            self._log.note(source, f"{text}, and so {step_hours:g} hours")
        return hours

    @cached_property
    def _weightings(self) -> Floats:
        hours = np.ones(len(self))
        if (column := self._column(_WEIGHT_HEADERS)) is not None:
            hours = self._folder.numbers(self._table, column)[self._rows]
        for at in np.flatnonzero(~((hours > 0) & (hours < 1e6)))[:1]:
            problem = f"The snapshot has a weighting of {hours[at]:g}."
            raise refusal(self._table.where(self._rows[at]), problem, _IN_ORDER)
        return hours

    @cached_property
    def _steps(self) -> Timeline:
        """Its values are the snapshot of each step."""
        return self.timeline(np.arange(len(self), dtype=float)[:, None])

    @cached_property
    def _stamps(self) -> tuple[Stamps, Ints]:
        """When each snapshot starts, and the seconds that it stands for."""
        options, log = self._options, self._log
        weights_s = np.maximum(np.rint(self._weightings * HOUR), 1).astype(np.int64)
        times = [self._times[row] for row in self._rows]
        numbers = [self._table.row_numbers[row] for row in self._rows]
        if any(re.search(r"\d[-/.:]\w|\d \w", _plain(time)) for time in times):
            table = Table(self._table.source, ["time"], [times], numbers)
            stamps = read_stamps(table, find_time_columns(table, options, log), options, log)
            return replace(stamps, marks=options.time_marks or "start"), weights_s
        if options.step_minutes is not None:
            log.used("step_minutes")
            weights_s[:] = round(60 * options.step_minutes)
        else:
            text = "no dates, so a snapshot lasts as many hours as its weighting; if not, give "
            log.note(self._table.source, text + setting(step_minutes=Placeholder("N")))
        wall = np.cumsum(weights_s) - weights_s
        return Stamps(wall, None, wall < 0, np.array(numbers), "start", dated=False), weights_s

    def _column(self, headers: tuple[str, ...]) -> int | None:
        return next((self._headers.index(h) for h in headers if h in self._headers), None)

    def _choose_period(self, column: int) -> None:
        self._rows, _ = chosen_rows(self._table, "load", self._options, self._log)
        periods = np.unique(self._folder.numbers(self._table, column)[self._rows]).tolist()
        if len(periods) > 1:
            problem = f"The network has several investment periods: {listed(periods, 12)}."
            hint = "Choose one with " + setting(where={"period": f"{periods[0]:g}"}) + "."
            raise refusal(self._table.source, problem, hint)
        self.period = periods[0]

    def _order(self, table: Table, width: int) -> np.ndarray:
        """The row of each snapshot. Old versions write its time, and new ones its place."""
        columns = (map(_plain, table.texts(column)) for column in range(width))
        keys = list(zip(*columns, strict=True))
        places = [(str(place),) for place in range(len(self._labels))]
        if len(keys) != len(places):
            problem = f"The file has {len(keys):,} rows, for {len(places):,} in snapshots.csv."
            raise refusal(table.source, problem, EXPORT_AGAIN)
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
