"""The CSV files of a PyPSA folder: its tables of components, and its snapshots.

PyPSA leaves out a column in which every row has the default.
"""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from gms.errors import refusal, suggest
from gms.inputs.load.stamps import Stamps, read_stamps
from gms.inputs.load.time_columns import find_time_columns
from gms.inputs.load.timeline import Timeline, check_horizon, make_timeline
from gms.inputs.network.converted import Row, ask_to_waive, is_waived, some
from gms.inputs.network.lines import LINE_FIELDS
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.tables.labels import OWN_DATE_FIELDS, UNIT_FIELDS
from gms.inputs.tables.numbers import read_numbers
from gms.inputs.tables.reading import is_blank
from gms.inputs.tables.row_choice import chosen_rows
from gms.inputs.tables.sources import decode, read_file, split_text, unpacked
from gms.inputs.tables.table import Cell, Table, cell_text
from gms.inputs.tables.unused import ignoring, use_columns
from gms.model.arrays import Floats, Ints
from gms.notices import Placeholder, listed, option, quoted, setting

_EXPORT_AGAIN = "Export the network again, to an empty folder."

_TRUTH = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_SIZES = ("capacity_mw", "reverse_mw", "energy_mwh", "charge_mw", "initial_mwh")
_MOST_MODULES = 1000
_SOLVER_TOLERANCE = 1e-6
# The attributes that change no risk where they are not read. Any other that is not read asks.
_HARMLESS = re.compile(
    # Results
    r"[pq]\d*|mu_\w+|\w+_opt|[xrgb]_pu(_eff)?|v_ang|marginal_price|sub_network|generator|"
    r"p_(dispatch|store)(_set)?|spill|state_of_charge(_set)?|\w+_per_period|"
    # Costs, expansion and dispatch
    r"\w*cost\w*|discount_rate|[ps]_nom_(min|max|set|mod)|build_year|lifetime|[pq]_set|p_init|"
    r"e_sum_min|efficiency|committable|(min_)?(up|down)_time(_before)?|ramp_limit_\w+|weight|"
    r"cyclic_delay\d*|"
    # Descriptions, and the figures of AC power flow
    r"[xyrgb]|control|type|carrier|unit|location|model|length|terrain_factor|num_parallel|"
    r"[vi]_nom|v_mag_pu\w*|v_ang_min|tap_(side|position)|"
    # What SciGRID and PyPSA-Eur add
    r"osm_\w+|frequency|cables|wires|c_nfkm|[rx]_ohmkm|i_th_max_a|substation_(lv|off)|dc|tags|"
    r"underground|underwater_fraction"
)
# As time series these are results. As columns they can only be a user's own.
_RESULTS_IN_TIME = ("status", "start_up", "shut_down", "maintenance", "maintenance_start")
_TIME_HEADERS = ("timestep", "snapshot", "snapshots", "name")
_WEIGHT_HEADERS = ("generators", "weightings", "objective")
_IN_ORDER = "The snapshots must follow one another in time, each weighted by its hours."
_PYPSA_MAINTENANCE = {"maintenance_events": 1, "maintenance_pu": 1, "maintenance_duration": 0}
_ADDED_FIELDS = [field for field in (*UNIT_FIELDS, *OWN_DATE_FIELDS) if not field.required]
_FIELDS_OF_LINES = (*LINE_FIELDS, *OWN_DATE_FIELDS)
_LONGEST_TOY_HOURS = 167


class Folder:
    """A folder while it is being read."""

    def __init__(self, path: Path, options: ReadOptions, log: Log) -> None:
        self.path, self.options, self.log = path, options, log

    @cached_property
    def buses(self) -> "Components":
        return Components(self, "buses")

    @cached_property
    def snapshots(self) -> "Snapshots":
        return Snapshots(self)

    @cached_property
    def is_optimised(self) -> bool:
        network = self.read("network")
        return network is not None and not {"objective", "_objective"}.isdisjoint(network.headers)

    def in_service(self, kind: str) -> "Components":
        """As in PyPSA, years of building count only in a network that has investment periods."""
        assets = Components(self, kind)
        serves = np.array(assets.switches("active", True), bool)
        if (period := self.snapshots.period) is not None:
            built = assets.numbers("build_year", 0)
            gone = built + assets.numbers("lifetime", np.inf, may_be_infinite=True)
            serves &= (built <= period) & (period < gone)
        if idle := assets.named(np.flatnonzero(~serves)):
            assets.note(f"left out {some('row', idle)} as not in service")
        assets.rows = np.flatnonzero(serves).tolist()
        return assets

    def read(self, name: str, header_rows: int = 1) -> Table | None:
        """The table in NAME.csv, if there is one. The headers of several rows are joined.

        Every row under the header is data: a component may be called `Total`, or `#1`.
        """
        if not (path := self.path / f"{name}.csv").exists():
            return None
        source = str(path)
        content = unpacked(read_file(path, self.log), source)
        grid = split_text(decode(content, source, self.options, self.log), source)
        filled = [at for at, row in enumerate(grid.rows) if not is_blank(row)]
        if not filled:
            raise refusal(source, "The file is empty.", _EXPORT_AGAIN)
        heads = zip(*(grid.rows[at] for at in filled[:header_rows]), strict=False)
        header = [" ".join(" ".join(map(cell_text, cells)).split()) for cells in heads]
        rows = [grid.rows[at] for at in filled[header_rows:]]
        numbers = [grid.row_numbers[at] for at in filled[header_rows:]]
        for row, number in zip(rows, numbers, strict=True):
            if len(row) < len(header) or not is_blank(row[len(header) :]):
                problem = f"The row has {len(row)} cells, but the header has {len(header)}."
                hint = "Give each row a cell for each column."
                raise refusal(f"{source}, row {number}", problem, hint)
        columns = list(zip(*rows, strict=False)) or [()] * len(header)
        used = [at for at, text in enumerate(header) if text or any(columns[at])]
        headers = [header[at] for at in used]
        if len(set(headers)) < len(headers):
            twice = next(text for text in headers if headers.count(text) > 1)
            raise refusal(source, f"Two columns are called {quoted(twice)}.", "Keep one.")
        cells: list[Sequence[Cell]] = [columns[at] for at in used]
        return Table(source, headers, cells, numbers, grid.delimiter, kind=name, may_be_query=False)

    def numbers(self, table: Table, column: int) -> Floats:
        """A column of plain numbers, with NaN where a cell is empty."""
        cells = table.columns[column]
        if table.delimiter == ",":
            with suppress(ValueError):
                return np.array([cell or "nan" for cell in cells], float)
        infinite = {at: float(c) for at, c in enumerate(cells) if str(c).lower() in ("inf", "-inf")}
        finite = ["" if row in infinite else cell for row, cell in enumerate(cells)]
        own = Log()
        numbers = read_numbers(table.with_column(column, finite), column, self.options, own)
        for row in list(numbers.units)[:1]:
            own.fault(table.where(row), f"{table.shown(row, column)} has a unit.", "Remove it.")
        own.raise_faults()
        numbers.values[list(infinite)] = list(infinite.values())
        return numbers.values


class Components:
    """A table of one kind of component, such as lines.csv. One that is absent has no rows.

    Attributes:
        kind: As the file's name has it.
        rows: Those that count. The methods give a value for every row of the file.
    """

    def __init__(self, folder: Folder, kind: str) -> None:
        self.folder, self.kind, self.source = folder, kind, str(folder.path / f"{kind}.csv")
        table = folder.read(kind)
        self.table = Table(self.source, [""], [()], [], kind=kind) if table is None else table
        self.rows = list(range(len(self.table)))
        keys = [re.sub(r"[\s-]+", "_", header.lower()) for header in self.table.headers]
        self._columns = {key: at for at, key in enumerate(keys)}
        self._name_column = self._columns.get("name", 0)
        self._read = {keys[self._name_column]}
        self.names = self.table.names(self._name_column)
        self.row_of: dict[str, int] = {}
        for row, name in enumerate(self.names):
            if not name or self.row_of.setdefault(name, row) != row:
                problem = f"The name {quoted(name)} comes again." if name else "It has no name."
                raise refusal(self.table.where(row), problem, "Give each row its own name.")

    @property
    def name_header(self) -> str:
        return self.table.headers[self._name_column] or f"column {self._name_column + 1}"

    def attributes(self, pattern: str) -> list[str]:
        return sorted(key for key in self._columns if re.fullmatch(pattern, key))

    def texts(self, attribute: str, default: str = "") -> list[str]:
        if (column := self._use(attribute)) is None:
            return [default] * len(self.table)
        return [text or default for text in self.table.names(column)]

    def numbers(self, attribute: str, default: float, may_be_infinite: bool = False) -> Floats:
        """As in PyPSA, an empty cell has the default."""
        if (column := self._use(attribute)) is None:
            return np.full(len(self.table), float(default))
        values = self.folder.numbers(self.table, column)
        for row in self.rows if not may_be_infinite else ():
            if math.isinf(values[row]):
                problem = f"{self.table.shown(row, column)} is not finite."
                raise refusal(self.table.where(row), problem, "Give a number.")
        blank = self.named(row for row in self.rows if math.isnan(values[row]))
        if blank and not math.isnan(default):
            self.note(f"no {attribute} for {listed(blank, 2)}, so it has the default, {default:g}")
        return np.where(np.isnan(values), default, values)

    def in_time(self, attribute: str, default: float) -> list[Floats]:
        """For each row, a value for each snapshot, or just one if it never changes."""
        values, wanted = list(self.numbers(attribute, default)[:, None]), set(self.rows)
        if not wanted or (table := self.folder.read(f"{self.kind}-{attribute}")) is None:
            return values
        first = 2 if [header.lower() for header in table.headers[:1]] == ["period"] else 1
        rows = self.folder.snapshots.rows_in(table, first)
        for column, name in list(enumerate(table.headers))[first:]:
            if (row := self.row_called(name, table)) in wanted:
                own = self.folder.numbers(table, column)[rows]
                for at in rows[~np.isfinite(own)][:1]:
                    problem = f"{quoted(name)} has no finite value."
                    raise refusal(table.where(at), problem, "Give one for each snapshot.")
                values[row] = own if np.ptp(own) else own[:1]
        return values

    def row_called(self, name: str, named_in: Table) -> int:
        if name not in self.row_of:
            problem = f"{self.kind}.csv has no {quoted(name)}."
            raise refusal(named_in.source, problem, suggest(name, self.names))
        return self.row_of[name]

    def switches(self, attribute: str, default: bool) -> list[bool]:
        texts = self.texts(attribute, str(default))
        for row, text in enumerate(texts):
            if text.lower() not in _TRUTH:
                problem = f"{quoted(text)} under '{attribute}' is neither True nor False."
                raise refusal(self.table.where(row), problem, "Correct it.")
        return [_TRUTH[text.lower()] for text in texts]

    def buses(self, attribute: str = "bus", is_required: bool = True) -> list[str]:
        if self.rows and is_required and attribute not in self._columns:
            hint: str = "Give a folder that PyPSA wrote, or give other tables as " + option("lines")
            raise refusal(self.source, f"There is no column '{attribute}'.", hint + ".")
        if self._columns.get(attribute) == self._name_column:
            raise refusal(self.source, "There is no column of names.", "Put one first.")
        buses, known = self.texts(attribute), self.folder.buses
        for row in self.rows:
            if (bus := buses[row]) not in known.row_of and (bus or is_required):
                problem = f"the unknown bus {quoted(bus)}" if bus else f"no {attribute}"
                problem = f"{quoted(self.names[row])} has {problem}."
                hint = suggest(bus, known.names) if bus else "Give it one."
                raise refusal(self.table.where(row), problem, hint)
        return buses

    def nominal_mw(self, attribute: str, unsized: Collection[int] = ()) -> Floats:
        """What an optimisation chose, where it was free to. Rows `unsized` need no such result."""
        mw = self.numbers(attribute, 0, may_be_infinite=True)
        switch = f"{attribute}_extendable"
        is_extendable = self.switches(switch, False)
        if free := [row for row in self.rows if is_extendable[row]]:
            # If every result is 0, PyPSA writes no column of them.
            has_result = f"{attribute}_opt" in self._columns or self.folder.is_optimised
            if has_result:
                mw[free] = self.numbers(f"{attribute}_opt", 0)[free]
                names = some("extendable row", self.named(free))
                self.note(f"{attribute}_opt, within its limits, is the capacity of {names}")
            # A result is out of date if the row was added, or its limits changed, after the run.
            least_mw = self.numbers(f"{attribute}_min", 0)
            most_mw = self.numbers(f"{attribute}_max", np.inf, may_be_infinite=True)
            set_mw = self.numbers(f"{attribute}_set", np.nan)
            mw[free] = np.where(np.isnan(set_mw), np.clip(mw, least_mw, most_mw), set_mw)[free]
            if not has_result:
                is_open = np.isnan(set_mw) & (least_mw < most_mw)
                rows = [row for row in free if is_open[row] and row not in unsized]
                problem = "is extendable, and the network has not been optimised"
                self.ask(switch, rows, problem, f"use {attribute}, or {attribute}_min if more")
        for row in (row for row in self.rows if mw[row] < 0):
            raise refusal(self.table.where(row), f"{attribute} is negative.", "Give 0 or more.")
        return mw

    def modules(self, row: int, mw: float, cells: dict[str, Cell]) -> list[Row]:
        """What a row of `mw` became, once for each of its modules, which fail and go out alone."""
        if not 0 < self._module_mw[row] < mw * (1 - _SOLVER_TOLERANCE):
            return [self.row(row, cells)]
        share, key = float(self._module_mw[row] / mw), "unit" if "unit" in cells else "line"
        if share * _MOST_MODULES < 1:
            problem = f"{quoted(self.names[row])} has more than {_MOST_MODULES:,} modules."
            hint = "To keep it whole, give " + ignoring(self.table, "p_nom_mod") + "."
            raise refusal(self.table.where(row), problem, hint)
        self.note("each module of p_nom_mod MW stands alone, as 'NAME 1' and so on")
        count = math.ceil((1 - _SOLVER_TOLERANCE) / share)
        parts = [share] * (count - 1) + [min(share, 1 - share * (count - 1))]
        name = cells[key]
        return [
            self.row(row, _part_of(cells, part) | {key: f"{name} {number}"})
            for number, part in enumerate(parts, 1)
        ]

    def outage_cells(self) -> list[dict[str, Cell]]:
        """For each row: PyPSA's own maintenance, and the columns for gms that a user has added."""
        is_maintained = self.switches("maintainable", False)
        events, share, lengths = (self.numbers(*each) for each in _PYPSA_MAINTENANCE.items())
        cells: list[dict[str, Cell]] = [{} for _ in self.names]
        for key, at in self._columns.items():
            header = self.table.headers[at]
            is_field = any(field.rank(header) is not None for field in _ADDED_FIELDS)
            is_wanted = is_field or header in self.folder.options.columns.values()
            if key not in self._read and is_wanted and not self.is_waived(header):
                self._read.add(key)
                for own, cell in zip(cells, self.table.columns[at], strict=True):
                    own[header] = cell
        for row in self.rows:
            if is_maintained[row] and lengths[row] * events[row] * share[row]:
                hours = self.folder.snapshots.hours_of(lengths[row])
                cells[row]["maintenance_weeks"] = f"{hours:.15g} hours"
                if events[row] != 1:
                    cells[row]["maintenance_events"] = float(events[row])
                if share[row] != 1:
                    cells[row]["maintenance_pu"] = float(share[row])
        return cells

    def check_line_cells(self, lines: Sequence[Row]) -> None:
        """Ask about what was kept of these rows for a unit's sake, and a line cannot use."""
        named = self.folder.options.columns.values()
        for header in dict.fromkeys(h for line in lines for h, cell in line.cells.items() if cell):
            if header not in named and all(f.rank(header) is None for f in _FIELDS_OF_LINES):
                problem = f"gms has no use for {quoted(header)} on a line."
                self._ask(header, problem, "plan without it")

    def row(self, row: int, cells: dict[str, Cell]) -> Row:
        return Row(self.source, self.table.row_numbers[row], cells)

    def named(self, rows: Iterable[int]) -> list[str]:
        return [self.names[row] for row in rows]

    def note(self, text: str) -> None:
        self.folder.log.note(self.source, text)

    def is_waived(self, attribute: str) -> bool:
        return is_waived(self.table, attribute, self.folder.options, self.folder.log)

    def ask(self, attribute: str, rows: Iterable[int], problem: str, way_on: str) -> None:
        """Ask before passing over what an attribute says of these rows, if there are any."""
        if names := self.named(rows):
            self._ask(attribute, f"{listed(names)} {problem}.", way_on)

    def account_for_the_rest(self) -> None:
        """Have the columns judged that were not read, and ask about such files of time series."""
        read = {at: "" for key, at in self._columns.items() if key in self._read}
        harmless = [at for key, at in self._columns.items() if _HARMLESS.fullmatch(key)]
        use_columns(self.table.select(self.rows), read, self.folder.log, harmless)
        for path in sorted(self.folder.path.glob(f"{self.kind}-*.csv")):
            attribute = path.name.removesuffix(".csv").split("-")[1]
            is_known = attribute in self._read or attribute in _RESULTS_IN_TIME
            if not is_known and not _HARMLESS.fullmatch(attribute):
                problem = f"may depend on {path.name}, which gms does not read"
                self.ask(attribute, self.rows, problem, "plan without it")

    @cached_property
    def _module_mw(self) -> Floats:
        is_whole = self.is_waived("p_nom_mod")
        return np.zeros(len(self.table)) if is_whole else self.numbers("p_nom_mod", 0)

    def _ask(self, attribute: str, problem: str, way_on: str) -> None:
        ask_to_waive(self.table, attribute, problem, way_on, self.folder.options, self.folder.log)

    def _use(self, attribute: str) -> int | None:
        self._read.add(attribute)
        if attribute not in self._columns and (keys := self.attributes(rf"{attribute}_?[(\[].*")):
            problem = f"{quoted(self.table.headers[self._columns[keys[0]]])} is no name of PyPSA's."
            raise refusal(self.source, problem, f"Call it {attribute}, in PyPSA's unit.")
        return self._columns.get(attribute)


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
            raise refusal(table.source, "There are no rows under the header.", _EXPORT_AGAIN)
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

    def hours_of(self, duration: float) -> float:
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

    def rows_in(self, table: Table, width: int) -> np.ndarray:
        """The row of each snapshot. Old versions write its time, and new ones its place."""
        columns = (map(_plain, table.texts(column)) for column in range(width))
        keys = list(zip(*columns, strict=True))
        places = [(str(place),) for place in range(len(self._labels))]
        if len(keys) != len(places):
            problem = f"The file has {len(keys):,} rows, for {len(places):,} in snapshots.csv."
            raise refusal(table.source, problem, _EXPORT_AGAIN)
        if set(keys) == set(places):
            return np.argsort([int(key[0]) for key in keys])[self._rows]
        if keys == self._labels:
            return np.array(self._rows)
        row_of = {key: row for row, key in enumerate(keys)}
        if lacking := [label for label in self._labels if label not in row_of]:
            problem = f"No row is for the snapshot {quoted(' '.join(lacking[0]))}."
            hint = "Begin each row with its snapshot, or with its place in snapshots.csv from 0."
            raise refusal(table.source, problem, hint)
        return np.array([row_of[label] for label in self._labels])[self._rows]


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


def _part_of(cells: dict[str, Cell], share: float) -> dict[str, Cell]:
    return cells | {h: round(float(cells[h]) * share, 6) for h in _SIZES if cells.get(h)}


def times(mw: float, share: float) -> float:
    """None of an unlimited capacity is 0, and not NaN."""
    return float(mw * share) if mw and share > 0 else 0.0
