"""The CSV files of a PyPSA folder: its components, its snapshots, and what changes with them."""

import hashlib
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from gms.errors import InputError, refusal, suggest
from gms.inputs.network.converted import Row, some
from gms.inputs.options import ignoring, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import is_ignored
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.tables.fields import UNIT_FIELDS
from gms.inputs.tables.numbers import is_number, read_numbers
from gms.inputs.tables.reading import is_blank
from gms.inputs.tables.row_choice import chosen_rows
from gms.inputs.tables.sources import read_bytes, unpacked
from gms.inputs.tables.table import Cell, Table, cell_text
from gms.inputs.tables.text_file import decode, split_text
from gms.inputs.time.stamps import Stamps, read_stamps
from gms.inputs.time.time_columns import find_time_columns
from gms.inputs.time.timeline import Timeline, check_horizon, make_timeline
from gms.model.arrays import Floats, Ints
from gms.words import listed, quoted

_TRUTH = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_USUAL_HEADER = re.compile("(?i)name|bus0?|v_nom|carrier|snapshots?|timestep")
_MOST_ROWS_ABOVE = 20
_EXPORT = "Export the network again, to an empty folder."


def read_csv(
    path: Path,
    state: ReadingState,
    is_series: Callable[[str], bool] | None = None,
    header_rows: int = 1,
) -> Table:
    """Every row under the header is data: a component may be called `Total`, or `#1`.

    In a file of time series, `is_series` knows the headers. Those of several rows are joined.
    """
    source, content = str(path), read_bytes(path)
    state.hashes[path] = hashlib.sha256(content).hexdigest()
    grid = split_text(decode(unpacked(content, source), source, state), source)
    filled = [at for at, row in enumerate(grid.rows) if not is_blank(row)]
    if not filled:
        raise refusal(source, "The file is empty.", _EXPORT)

    def is_header(row: list[Cell]) -> bool:
        if is_series is not None:
            return any(is_series(str(cell)) for cell in row[1:])
        return any(_USUAL_HEADER.fullmatch(str(c)) for c in row) and not any(map(is_number, row))

    above = next(
        (n for n, at in enumerate(filled[:_MOST_ROWS_ABOVE]) if is_header(grid.rows[at])), 0
    )
    if above:
        state.note(source, f"the header is in row {grid.row_numbers[filled[above]]}")
    filled = filled[above:]
    heads = zip(*(grid.rows[at] for at in filled[:header_rows]), strict=False)
    header = [" ".join(map(cell_text, cells)).strip() for cells in heads]
    rows = [grid.rows[at] for at in filled[header_rows:]]
    numbers = [grid.row_numbers[at] for at in filled[header_rows:]]
    for row, number in zip(rows, numbers, strict=True):
        if len(row) < len(header) or not is_blank(row[len(header) :]):
            problem = f"The row has {len(row)} cells, but the header has {len(header)}."
            hint = "Give each row a cell for each column."
            raise refusal(f"{source}, row {number}", problem, hint)
    columns = list(zip(*rows, strict=False)) or [()] * len(header)
    used = [at for at, name in enumerate(header) if name or any(columns[at])]
    headers = [" ".join(header[at].split()) for at in used]
    if len(set(headers)) < len(headers):
        twice = next(name for name in headers if headers.count(name) > 1)
        raise refusal(source, f"Two columns are called {quoted(twice)}.", "Keep one.")
    return Table(source, headers, [columns[at] for at in used], numbers, grid.delimiter)


def numbers_of(table: Table, column: int, state: ReadingState) -> Floats:
    """NaN where a cell is empty."""
    cells = table.columns[column]
    if table.delimiter == ",":
        try:
            return np.array([cell or "nan" for cell in cells], float)
        except ValueError:
            pass
    infinite = {row: float(c) for row, c in enumerate(cells) if str(c).lower() in ("inf", "-inf")}
    columns = list(table.columns)
    columns[column] = ["" if row in infinite else cell for row, cell in enumerate(cells)]
    own = replace(state, faults=[])
    numbers = read_numbers(replace(table, columns=columns), column, own)
    for row in list(numbers.units)[:1]:
        own.fault(table.where(row), f"{table.shown(row, column)} has a unit.", "Remove the unit.")
    if own.faults:
        raise InputError(*own.faults)
    numbers.values[list(infinite)] = list(infinite.values())
    return numbers.values


class Components:
    """A table of one kind of component, such as lines.csv. One that is absent has no rows.

    Attributes:
        kind: As the file's name has it.
        rows: Those that count. The methods give a value for every row of the file.
    """

    def __init__(self, folder: Path, kind: str, state: ReadingState) -> None:
        path, self.kind, self._state = folder / f"{kind}.csv", kind, state
        self.table = read_csv(path, state) if path.exists() else Table(str(path), [""], [()], [])
        self.source, self.rows = str(path), list(range(len(self.table)))
        keys = [re.sub(r"[\s-]+", "_", header.lower()) for header in self.table.headers]
        self._columns = {key: at for at, key in enumerate(keys)}
        self._name_column = self._columns.get("name", 0)
        self.names, self._used = self.table.names(self._name_column), {self._name_column}
        self.row_of: dict[str, int] = {}
        for row, name in enumerate(self.names):
            if not name or self.row_of.setdefault(name, row) != row:
                problem = f"The name {quoted(name)} comes again." if name else "It has no name."
                raise refusal(self.table.where(row), problem, "Give each row its own name.")

    def has(self, attribute: str) -> bool:
        return attribute in self._columns

    def is_ignored(self, attribute: str) -> bool:
        return is_ignored(attribute, self._state)

    def attributes(self, pattern: str) -> list[str]:
        return sorted(key for key in self._columns if re.fullmatch(pattern, key))

    def texts(self, attribute: str, default: str = "") -> list[str]:
        if (column := self._use(attribute)) is None:
            return [default] * len(self.table)
        return [text or default for text in self.table.names(column)]

    def numbers(self, attribute: str, default: float, may_be_infinite: bool = False) -> Floats:
        if (column := self._use(attribute)) is None:
            return np.full(len(self.table), float(default))
        values = numbers_of(self.table, column, self._state)
        for row in self.rows if not may_be_infinite else ():
            if math.isinf(values[row]):
                problem = f"{self.table.shown(row, column)} is not finite."
                raise refusal(self.table.where(row), problem, "Give a number.")
        blank = self.named(row for row in self.rows if math.isnan(values[row]))
        if blank and not math.isnan(default):
            text = f"no {attribute} for {listed(blank, 2)}, so it has PyPSA's default, {default:g}"
            self._state.warn(self.source, text)
        return np.where(np.isnan(values), default, values)

    def switches(self, attribute: str, default: bool) -> list[bool]:
        texts = self.texts(attribute, str(default))
        for row, text in enumerate(texts):
            if text.lower() not in _TRUTH:
                problem = f"{quoted(text)} under '{attribute}' is neither True nor False."
                raise refusal(self.table.where(row), problem, "Correct it.")
        return [_TRUTH[text.lower()] for text in texts]

    def buses(self, attribute: str, known: "Components", is_required: bool = True) -> list[str]:
        if self.rows and is_required and not self.has(attribute):
            hint = "--network takes a folder that PyPSA wrote; for other tables, give --lines."
            raise refusal(self.source, f"There is no column '{attribute}'.", hint)
        if self._columns.get(attribute) == self._name_column:
            raise refusal(self.source, "There is no column of names.", "Put one first.")
        buses = self.texts(attribute)
        for row in self.rows:
            if (bus := buses[row]) not in known.row_of and (bus or is_required):
                problem = f"the unknown bus {quoted(bus)}" if bus else f"no {attribute}"
                hint = suggest(bus, known.names) if bus else "Give it one."
                raise refusal(
                    self.table.where(row), f"{quoted(self.names[row])} has {problem}.", hint
                )
        return buses

    def cells(self, header: str) -> list[Cell]:
        self._used.add(column := self.table.headers.index(header))
        return list(self.table.columns[column])

    def row(self, row: int, cells: dict[str, Cell]) -> Row:
        return Row(self.source, self.table.row_numbers[row], cells)

    def named(self, rows: Iterable[int]) -> list[str]:
        return [self.names[row] for row in rows]

    def spare_headers(self) -> list[str]:
        headers = enumerate(self.table.headers)
        return [h for at, h in headers if not is_ignored(h, self._state) and at not in self._used]

    def _use(self, attribute: str) -> int | None:
        if (column := self._columns.get(attribute)) is not None:
            self._used.add(column)
            return column
        for key in self.attributes(rf"{attribute}_?[(\[].*"):
            problem = f"{quoted(self.table.headers[self._columns[key]])} is no name of PyPSA's."
            raise refusal(
                self.source, problem, f"Call it {attribute}, and give it in PyPSA's unit."
            )
        return None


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
            timeline = make_timeline(stamps, values, source, state.options, state)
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
        check_horizon(stamps, source, state.options)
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
            when = find_time_columns(table, self._state.options, self._state)
            stamps = read_stamps(table, when, self._state.options, self._state)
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


_PYPSA_MAINTENANCE = {"maintenance_events": 1, "maintenance_pu": 1, "maintenance_duration": 0}
_SIZES = ("capacity_mw", "reverse_mw")
_MOST_MODULES = 1000
_SOLVER_TOLERANCE = 1e-6


def in_service(folder: Path, kind: str, snapshots: Snapshots, state: ReadingState) -> Components:
    """As in PyPSA, years of building count only in a network that has investment periods."""
    assets = Components(folder, kind, state)
    serves = np.array(assets.switches("active", True), bool)
    if snapshots.period is not None:
        built = assets.numbers("build_year", 0)
        gone = built + assets.numbers("lifetime", np.inf, may_be_infinite=True)
        serves &= (built <= snapshots.period) & (snapshots.period < gone)
    if idle := assets.named(np.flatnonzero(~serves)):
        state.note(assets.source, f"left out {some('row', idle)} as not in service")
    assets.rows = np.flatnonzero(serves).tolist()
    return assets


def nominal_mw(assets: Components, attribute: str, state: ReadingState) -> Floats:
    """What an optimisation chose, where it was free to and the folder has its result."""
    mw = assets.numbers(attribute, 0, may_be_infinite=True)
    is_extendable = assets.switches(f"{attribute}_extendable", False)
    free = [row for row in assets.rows if is_extendable[row]]
    names = some("extendable row", assets.named(free))
    if free and assets.has(f"{attribute}_opt"):
        mw[free] = assets.numbers(f"{attribute}_opt", 0)[free]
        state.note(assets.source, f"{attribute}_opt, within its limits, is the capacity of {names}")
    elif free:
        used = f"so each has its {attribute}, or its {attribute}_min if that is more"
        state.warn(assets.source, f"no {attribute}_opt for {names}, {used}")
    if free:
        # A result is out of date if the row was added, or its limits changed, after the run.
        least_mw = assets.numbers(f"{attribute}_min", 0)
        most_mw = assets.numbers(f"{attribute}_max", np.inf, may_be_infinite=True)
        set_mw = assets.numbers(f"{attribute}_set", np.nan)
        mw[free] = np.where(np.isnan(set_mw), np.clip(mw, least_mw, most_mw), set_mw)[free]
    for row in (row for row in assets.rows if mw[row] < 0):
        raise refusal(assets.table.where(row), f"{attribute} is negative.", "Give 0 or more.")
    return mw


def times(mw: float, share: float) -> float:
    """None of an unlimited capacity is 0, and not NaN."""
    return float(mw * share) if mw and share > 0 else 0.0


def in_modules(
    assets: Components, mw: Floats, state: ReadingState
) -> Callable[[int, Row], list[Row]]:
    """For a row, and what it became: the same for each module, which fails and goes out alone."""
    module_mw = np.zeros(len(mw))
    if not assets.is_ignored("p_nom_mod"):
        module_mw = assets.numbers("p_nom_mod", 0)

    def split(row: int, whole: Row) -> list[Row]:
        if not 0 < module_mw[row] < mw[row] * (1 - _SOLVER_TOLERANCE):
            return [whole]
        share, key = float(module_mw[row] / mw[row]), "unit" if "unit" in whole.cells else "line"
        if share * _MOST_MODULES < 1:
            problem = f"{quoted(assets.names[row])} has more than {_MOST_MODULES:,} modules."
            raise refusal(whole.where, problem, f"To keep it whole, give {ignoring('p_nom_mod')}.")
        count = math.ceil((1 - _SOLVER_TOLERANCE) / share)
        state.note(assets.source, "each module of p_nom_mod MW stands alone, as 'NAME 1' and so on")
        parts = [share] * (count - 1) + [min(share, 1 - share * (count - 1))]
        sizes = {h: float(whole.cells[h]) for h in _SIZES if h in whole.cells}
        return [
            whole._replace(
                cells=whole.cells
                | {key: f"{whole.cells[key]} {number}"}
                | {header: round(size_mw * part, 6) for header, size_mw in sizes.items()}
            )
            for number, part in enumerate(parts, 1)
        ]

    return split


def outage_cells(
    assets: Components, snapshots: Snapshots, state: ReadingState
) -> Callable[[int], dict[str, Cell]]:
    """For a row: PyPSA's own maintenance, and the columns for gms that a user has added."""
    is_maintained = assets.switches("maintainable", False)
    events, share, lengths = (assets.numbers(*each) for each in _PYPSA_MAINTENANCE.items())
    fields = [field for field in UNIT_FIELDS if not field.required and field.name != "bus"]
    added = {
        header: assets.cells(header)
        for header in assets.spare_headers()
        if header in state.options.columns.values()
        or any(field.rank(header) is not None for field in fields)
    }

    def cells(row: int) -> dict[str, Cell]:
        own = {header: column[row] for header, column in added.items()}
        if is_maintained[row] and lengths[row] * events[row] * share[row]:
            own["maintenance_weeks"] = f"{snapshots.hours_of(lengths[row]):.15g} hours"
            if events[row] != 1:
                own["maintenance_events"] = float(events[row])
            if share[row] != 1:
                own["maintenance_pu"] = float(share[row])
        return own

    return cells
