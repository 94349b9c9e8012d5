"""The states that a network may meet in one period, and the cuts that bound their shed.

A cut is a plane that shed is never below. In one period it is a sum of independent terms, one for
the load and one for each part that fails. So it says where to sample, and gives a cheap first guess
at any state's shed.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gms.adequacy import in_service_mw, load_steps_mw
from gms.model import Case, Schedule
from gms.model.arrays import Floats, Ints, Mask
from gms.model.network import Grid
from gms.model.ratings import outage_rates
from gms.network.dispatch import NO_SHED_MW, UNLIMITED_MW, Cut, islands
from gms.network.line_states import Shares, line_states, shares_by_line

# The place of the cut for a shortage of the whole system.
ONE_NODE = 0

MOST_POCKETS_TRIED, MOST_POCKETS_KEPT = 2000, 500


class Loads(NamedTuple):
    """Every step of every year under each step of uncertainty, from the highest net load down.

    `shares` and `supply_mw` are by split and bus, and `gross_mw` is gross of that supply. Sums
    weighted by `hours`, or by `days` (which only a day's peak has), are means over the years.
    Loads with the same `day` are of one day of one year, under one step of uncertainty.
    """

    shares: Floats
    supply_mw: Floats
    split: Ints
    gross_mw: Floats
    net_mw: Floats
    hours: Floats
    days: Floats
    year: Ints
    day: Ints


class Period(NamedTuple):
    """A period under a schedule: the MW of each unit in service, and the state of the lines."""

    number: int
    unit_mw: Floats
    lines_out: frozenset[int]
    shares: Shares = ()


class State(NamedTuple):
    """What one dispatch needs. Arrays are by bus."""

    load_mw: Floats
    supply_mw: Floats
    lines_out: frozenset[int]
    shares: Shares = ()

    @property
    def short_mw(self) -> float:
        """The shed of one node."""
        return max(float(self.load_mw.sum() - self.supply_mw.sum()), 0.0)


class Conditions:
    """A case's loads and failures.

    The *parts* that can fail are `units`, then `lines`. `rates` are by period and part.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.grid = case, case.grid
        unit_rates = np.array([outage_rates(unit, case.weeks) for unit in case.units]).T
        self.units = np.flatnonzero(unit_rates.any(axis=0))
        line_rates = {at: outage_rates(line, case.weeks) for at, line in enumerate(case.lines)}
        self.lines = np.array([at for at, own in line_rates.items() if own.any()], np.int64)
        of_lines = (line_rates[at] for at in self.lines.tolist())
        self.rates = np.ascontiguousarray(np.column_stack([unit_rates[:, self.units], *of_lines]))
        self._years = [
            (year, series, series.week_slices(case.step), *load_steps_mw(case, year))
            for year in case.load.years
            if (series := year.series) is not None
        ]

    def periods(self, schedule: Schedule) -> list[Period]:
        unit_mw, out = in_service_mw(self.case, schedule).T.copy(), line_states(self.case, schedule)
        return [Period(number, unit_mw[number], *out[number]) for number in range(len(out))]

    def loads(self, period: int) -> Loads:
        splits: dict[bytes, int] = {}
        columns = zip(*self._loads_by_year(period, splits), strict=True)
        split, net_mw, hours, days, year, opens_day = (
            np.concatenate(each, axis=None) for each in columns
        )
        day = np.cumsum(opens_day) - 1
        rows = np.frombuffer(b"".join(splits)).reshape(len(splits), 2, -1)
        shares, supply_mw, order = rows[:, 0], rows[:, 1], np.argsort(-net_mw, kind="stable")
        gross_mw = np.maximum(net_mw + supply_mw.sum(axis=1)[split], 0.0)
        by_load = (each[order] for each in (split, gross_mw, net_mw, hours, days, year, day))
        return Loads(shares, supply_mw, *by_load)

    def _loads_by_year(self, period: int, splits: dict[bytes, int]) -> Iterator[tuple[Floats, ...]]:
        for number, (year, series, spans, loads_mw, chances) in enumerate(self._years):
            steps = np.arange(spans[period].start, spans[period].stop)
            rows = np.hstack(self.grid.split(year, steps if year.placed else steps[:1]))
            split = [splits.setdefault(row.tobytes(), len(splits)) for row in rows]
            net_mw, weights = loads_mw[:, steps], chances[:, np.newaxis] / len(self._years)
            is_peak = np.zeros(net_mw.shape)
            opens_day = np.diff(series.day[steps], prepend=-1) != 0
            firsts = np.flatnonzero(opens_day)
            for first, day_mw in zip(firsts, np.split(net_mw, firsts[1:], axis=1), strict=True):
                is_peak[np.arange(len(net_mw)), first + day_mw.argmax(axis=1)] = 1.0
            hours, days = weights * series.duration_hours[steps], weights * is_peak
            yield tuple(np.broadcast_arrays(split, net_mw, hours, days, number, opens_day))

    def state(self, period: Period, loads: Loads, time: int, failed: Mask | None = None) -> State:
        """At one of the period's loads, with the parts that have failed out too."""
        grid, split = self.grid, loads.split[time]
        unit_mw, lines = period.unit_mw.copy(), period.lines_out
        if failed is not None:
            unit_mw[self.units[failed[: len(self.units)]]] = 0.0
            lines = lines.union(self.lines[failed[len(self.units) :]].tolist())
        firm_mw = np.bincount(grid.bus_of_unit, unit_mw, grid.bus_count)
        load_mw = loads.gross_mw[time] * loads.shares[split]
        return State(load_mw, firm_mw + loads.supply_mw[split], lines, period.shares)


class Cuts(NamedTuple):
    """By cut, then by bus or line. A cut holds while the lines that it `needs` are in."""

    prices: Floats
    rents_mw: Floats
    needs: Mask

    @classmethod
    def of_one_node(cls, grid: Grid) -> "Cuts":
        """A shortage of the whole system, which stays the first of any cuts."""
        lines = np.zeros((1, len(grid.from_bus)))
        return cls(np.ones((1, grid.bus_count)), lines, lines.astype(bool))

    def plus(self, cuts: Iterable[Cut]) -> "Cuts":
        rows = [(cut.prices, cut.rents_mw, cut.loop_prices != 0) for cut in cuts]
        if not rows:
            return self
        columns = zip(self, zip(*rows, strict=True), strict=True)
        prices, rents_mw, needs = (np.vstack([old, *new]) for old, new in columns)
        return Cuts(prices, rents_mw, needs)

    def only(self, places: Ints) -> "Cuts":
        return Cuts(self.prices[places], self.rents_mw[places], self.needs[places])

    def hold_without(self, lines: frozenset[int]) -> Mask:
        return np.asarray(~self.needs[:, sorted(lines)].any(axis=1))


class Planes:
    """Cuts in one period. `loss_mw`, by part and cut, is what a failure adds."""

    def __init__(self, conditions: Conditions, cuts: Cuts, period: Period, loads: Loads):
        grid, units, lines = conditions.grid, conditions.units, conditions.lines
        self.loads, self.holds = loads, cuts.hold_without(period.lines_out)
        supply_prices = np.maximum(cuts.prices, 0.0)
        rents_mw = cuts.rents_mw * shares_by_line(grid, period.shares)
        rents_mw[:, sorted(period.lines_out)] = 0.0
        worth_mw = supply_prices[:, grid.bus_of_unit] * period.unit_mw
        self.loss_mw = np.vstack([worth_mw[:, units].T, rents_mw[:, lines].T])
        self.loss_mw[conditions.rates[period.number] == 0] = 0.0
        self._first_line, self._needs = len(units), cuts.needs[:, lines].T.astype(np.float32)
        # einsum keeps to one core, where a matrix product would start BLAS's threads.
        self._slopes = np.einsum("sb,hb->sh", loads.shares, np.minimum(cuts.prices, 1.0))
        self._covered_mw = np.einsum("sb,hb->sh", loads.supply_mw, supply_prices)
        self._covered_mw += worth_mw.sum(axis=1) + rents_mw.sum(axis=1)

    def intact_mw(self, times: Ints | slice) -> Floats:
        """By load and cut, with no failure."""
        split, gross_mw = self.loads.split[times], self.loads.gross_mw[times, np.newaxis]
        if len(self._slopes) == 1:
            return gross_mw * self._slopes - self._covered_mw
        return gross_mw * self._slopes[split] - self._covered_mw[split]

    def lifts_mw(self, failed: Mask) -> Floats:
        """By state and cut: what the failures add, or minus infinity if it needs one of them."""
        lifts_mw: Floats = sparse.csr_array(failed) @ self.loss_mw
        broken = np.flatnonzero(failed[:, self._first_line :].any(axis=1))
        is_void = sparse.csr_array(failed[broken, self._first_line :]) @ self._needs > 0
        lifts_mw[broken] = np.where(is_void, -np.inf, lifts_mw[broken])
        return lifts_mw

    def heights_mw(self, times: Ints, failed: Mask) -> Floats:
        """By state and cut."""
        heights_mw = self.intact_mw(times)
        heights_mw += self.lifts_mw(failed)
        return heights_mw

    def least_shed_mw(self, times: Ints, failed: Mask) -> tuple[Floats, Floats]:
        """For each state: what the cuts prove, and the shed of one node."""
        heights_mw = self.heights_mw(times, failed)
        least_mw = heights_mw.max(axis=1, where=self.holds, initial=0.0)
        return least_mw, np.maximum(heights_mw[:, ONE_NODE], 0.0)


def added_loss(shed_mw: Floats, short_mw: Floats) -> Floats:
    """What the network adds to LOLH and EENS (rows), for each hour in these states."""
    is_new = (shed_mw > NO_SHED_MW) & (short_mw <= NO_SHED_MW)
    more_mw = np.where(shed_mw > short_mw + NO_SHED_MW, shed_mw - short_mw, 0.0)
    return np.array([is_new, more_mw])


def by_year(values: Floats, year: Ints, years: int) -> Floats:
    """Sums of each row, by year and row."""
    return np.array([np.bincount(year, row, years) for row in values], float).T


def pocket_cuts(conditions: Conditions) -> list[Cut]:
    """The cuts of the likeliest *pockets*: parts of the grid that hang on one or two lines.

    A pocket sheds at least its load, less its supply and its lines' limits.
    """
    grid, case = conditions.grid, conditions.case
    loads = conditions.loads(int(np.argmax(case.load.peak_mw)))
    load_mw = loads.gross_mw[0] * loads.shares.max(axis=0)
    firm_mw = grid.by_bus(conditions.periods({})[0].unit_mw)
    planned = {outage.unit for outage in case.outages}
    chances = np.maximum(grid.line_rates, [(line.name in planned) / 52 for line in case.lines])
    found = []
    for lines in islice(_weak_sets(grid, chances > 0), MOST_POCKETS_TRIED):
        inside = _smaller_side(grid, lines)
        # Roughly, and supposing that a pocket's own units seldom all fail.
        need_mw = load_mw[inside].sum()
        short_mw = max(need_mw - firm_mw[inside].sum(), 0.01 * need_mw)
        if short_mw > 0:
            found.append((chances[list(lines)].prod() * short_mw, inside))
    found.sort(key=lambda each: -each[0])
    return [_pocket_cut(grid, inside) for _, inside in found[:MOST_POCKETS_KEPT]]


def _weak_sets(grid: Grid, can_go: Mask) -> Iterator[tuple[int, ...]]:
    """Single lines, then pairs, whose loss splits the grid.

    Each loop gets a random label, and each line the exclusive-or of those of its loops. A line on
    no loop is left with 0, and two lines on just the same loops have equal labels.
    """
    ends = list(zip(grid.from_bus.tolist(), grid.to_bus.tolist(), strict=True))
    labels = np.random.PCG64(0).random_raw(len(ends)).tolist()
    at_bus = defaultdict(list)
    for line, (one, other) in enumerate(ends):
        at_bus[one].append((line, other))
        at_bus[other].append((line, one))
    parent_line: dict[int, int | None] = {}
    for root in range(grid.bus_count):
        stack: list[tuple[int | None, int]] = [(None, root)]
        while stack:
            by, bus = stack.pop()
            if bus not in parent_line:
                parent_line[bus] = by
                stack += at_bus[bus]
    for bus, own in reversed(parent_line.items()):
        if own is not None:
            labels[own] = 0
            for line, _ in at_bus[bus]:
                labels[own] ^= labels[line] if line != own else 0
    alike = defaultdict(list)
    for line in np.flatnonzero(can_go).tolist():
        alike[labels[line]].append(line)
    yield from ((line,) for line in alike.pop(0, []))
    for lines in sorted(alike.values(), key=len):
        yield from combinations(lines, 2)


def _smaller_side(grid: Grid, lines: tuple[int, ...]) -> Mask:
    island = islands(grid, ~np.isin(np.arange(len(grid.from_bus)), lines))
    sides = (island == island[end[lines[0]]] for end in (grid.from_bus, grid.to_bus))
    return min(sides, key=np.count_nonzero)


def _pocket_cut(grid: Grid, inside: Mask) -> Cut:
    starts, ends = inside[grid.from_bus], inside[grid.to_bus]
    rents_mw = np.select([ends & ~starts, starts & ~ends], [grid.forward_mw, grid.reverse_mw])
    return Cut(inside.astype(float), np.minimum(rents_mw, UNLIMITED_MW), np.zeros(len(rents_mw)))
