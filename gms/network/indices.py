"""LOLE, LOLH and EENS on a network: those of one node, plus what the lines add.

Where states are few, they are enumerated. Otherwise what the lines add is an unbiased mean of
weighted states. Many are scored by the known cuts alone, which is cheap. The first few are also
dispatched, and what the cuts missed there stands for all the rest.
"""

from collections import defaultdict
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from gms.adequacy import IndexErrors, Risk, Sampling
from gms.interrupts import tracked
from gms.model import Case, Schedule
from gms.model.arrays import Floats, Ints, Mask
from gms.model.network import Grid
from gms.network.cuts import (
    ONE_NODE,
    Conditions,
    Cuts,
    Loads,
    Period,
    Planes,
    State,
    added_loss,
    by_year,
)
from gms.network.dispatch import (
    NO_SHED_MW,
    Cut,
    Dispatch,
    Screen,
    cached_result,
    dispatched_in_parts,
)
from gms.network.importance import (
    CutFinder,
    Distribution,
    Tilts,
    fitted_distribution,
    survey_cuts,
)
from gms.network.line_states import LineState
from gms.network.peaks import shed_curve

# On a grid of so many buses and lines. A larger one gets fewer, since each takes longer.
USUAL_SAMPLES, USUAL_SIZE = 4000, 62
DRAWS_PER_SAMPLE, FEWEST_SAMPLES = 48, 4
# The rest go to the periods by their risk.
EVEN_SHARE = 0.35
MOST_FOUND = 1000
BATCH_CELLS = 400_000
# Streams of random numbers. The search has others, so that it cannot fit itself to these.
SURVEY, PILOT, ESTIMATE, SEARCH, PRICES = range(5)


class Estimate(NamedTuple):
    """What the network adds. The last axis of each array is LOLE, LOLH and EENS.

    `added` is by year and period, and `errors` by year, with a last row for their mean.
    """

    added: Floats
    errors: Floats
    draws: int
    samples: int


def usual_samples(grid: Grid) -> int:
    size = max(grid.bus_count + len(grid.from_bus), USUAL_SIZE)
    return round(USUAL_SAMPLES * (USUAL_SIZE / size) ** 0.3)


@cached_result(key=lambda conditions: conditions.case.fingerprint)
def surveyed_cuts(conditions: Conditions) -> Cuts:
    solves = usual_samples(conditions.grid) // 3
    return survey_cuts(conditions, solves, np.random.default_rng([SURVEY]))


def sample_added(
    conditions: Conditions, periods: list[Period], samples: int, seed: int
) -> Estimate:
    """Each period has its own stream of random numbers, whatever the schedule."""
    cuts, years = surveyed_cuts(conditions), len(conditions.case.load.years)
    dispatch, looks = Dispatch(conditions.grid), -(-samples // (6 * len(periods)))
    pilots = [
        _pilot(conditions, dispatch, cuts, period, looks, seed)
        for period in tracked("Fitting the samples to the schedule", periods)
    ]
    plans, found = [plan for plan, _ in pilots], [cut for _, own in pilots for cut in own]
    if found:  # What one period's pilot has found may well matter in others.
        cuts = cuts.plus(found[:: 1 + len(found) // MOST_FOUND])
        refitted = (
            fitted_distribution(conditions, cuts, period, conditions.loads(period.number))
            for period in periods
        )
        plans = [_Plan(each.tilts, each.risk_mwh) for each in refitted]
    counts = _counts(np.array([plan.risk_mwh for plan in plans]), samples)
    added, variances = np.zeros((years, len(periods), 3)), np.zeros((years + 1, 3))
    unseen = np.zeros(3)

    def sample(dispatch: Dispatch, at: int) -> _Tally:
        loads = conditions.loads((period := periods[at]).number)
        distribution = Distribution(conditions, cuts, plans[at].tilts, period, loads)
        random = np.random.default_rng([ESTIMATE, period.number, seed])
        return _tally(conditions, dispatch, distribution, period, counts[at], random)

    stage, places = "Sampling the network", range(len(periods))
    for at, tally in enumerate(dispatched_in_parts(stage, conditions.grid, places, sample)):
        # A cut is too high only where a loop flow has raised a limit, and is then corrected.
        added[:, at] = np.maximum(tally.means, 0.0)
        variances += tally.variances
        unseen += tally.one_more / len(periods)
    # A sample that met nothing is no proof, so the error allows for one more state that sheds.
    variances += np.outer([years] * years + [1], unseen) ** 2
    return Estimate(added, np.sqrt(variances), DRAWS_PER_SAMPLE * sum(counts), sum(counts))


def congested_states(
    conditions: Conditions, dispatch: Dispatch, period: Period, count: int
) -> list[tuple[float, State]]:
    """Of so many states drawn, those that shed more than one node would, and the hours of each."""
    loads = conditions.loads(period.number)
    fitted = fitted_distribution(conditions, surveyed_cuts(conditions), period, loads)
    draws = fitted.draw(
        np.random.default_rng([PRICES, period.number]).random((count, fitted.width))
    )
    screen = Screen(conditions.grid, period.lines_out, period.shares)
    sheds_mw = _shed_mw(conditions, dispatch, screen, period, loads, draws.times, draws.failed)
    states = (
        (hours / count, shed_mw, conditions.state(period, loads, time, failed))
        for time, failed, hours, shed_mw in zip(*draws, sheds_mw, strict=True)
        if shed_mw
    )
    return [(hours, s) for hours, shed_mw, s in states if shed_mw > s.short_mw + NO_SHED_MW]


class _Plan(NamedTuple):
    """The little that is kept of a period's distribution until it is sampled."""

    tilts: Tilts
    risk_mwh: float


def _pilot(
    conditions: Conditions, dispatch: Dispatch, cuts: Cuts, period: Period, looks: int, seed: int
) -> tuple[_Plan, list[Cut]]:
    """The period's plan from the case's cuts, and any more cuts that its own maintenance makes."""
    loads = conditions.loads(period.number)
    random = np.random.default_rng([PILOT, period.number, seed])
    first = fitted_distribution(conditions, cuts, period, loads)
    finder = CutFinder(conditions, dispatch, cuts.only(first.tilts.places))
    finder.look_at(conditions.state(period, loads, 0))
    finder.look_at_draws(period, loads, first.draw(random.random((looks, first.width))))
    # A line in maintenance voids many cuts and makes others, which takes a second look.
    if period.lines_out or period.shares:
        second = fitted_distribution(conditions, finder.cuts, period, loads)
        finder.look_at_draws(period, loads, second.draw(random.random((looks, second.width))))
    return _Plan(first.tilts, first.risk_mwh), finder.found


def _counts(risks_mwh: Floats, samples: int) -> list[int]:
    """Each period's samples. Coarse steps keep a change in one period from altering another's."""
    weights = risks_mwh if risks_mwh.any() else np.ones(len(risks_mwh))
    shares = weights / weights.sum()
    wanted = samples * (EVEN_SHARE / len(shares) + (1 - EVEN_SHARE) * shares)
    stepped = 2 ** (np.round(2 * np.log2(wanted)) / 2)
    return [max(round(count), FEWEST_SAMPLES) for count in stepped.tolist()]


class _Tally(NamedTuple):
    means: Floats
    variances: Floats
    # What a usual dispatched state would have added, had it shed where no cut is known.
    one_more: Floats


def _tally(
    conditions: Conditions,
    dispatch: Dispatch,
    distribution: Distribution,
    period: Period,
    samples: int,
    random: np.random.Generator,
) -> _Tally:
    planes, grid, count = distribution.planes, conditions.grid, samples * DRAWS_PER_SAMPLE
    loads, years = planes.loads, len(conditions.case.load.years)
    columns = max(distribution.width, len(planes.holds), grid.bus_count // 4)
    batch, days = max(BATCH_CELLS // columns, 64), SampledDays(planes)
    screen = Screen(grid, period.lines_out, period.shares)
    dispatched_mw = partial(_shed_mw, conditions, dispatch, screen, period, loads)
    sums, squares = np.zeros((2, years, 3))
    hours, sheds_mw = [], []
    for first in range(0, count, batch):
        draws = distribution.draw(random.random((min(batch, count - first), distribution.width)))
        least_mw, short_mw = planes.least_shed_mw(draws.times, draws.failed)
        hourly = added_loss(least_mw, short_mw)
        values = np.vstack([days.by_cuts(draws.times, draws.failed, hourly[0] > 0), hourly])
        if first < samples:
            own = slice(samples - first)
            shed_mw = dispatched_mw(draws.times[own], draws.failed[own])
            missed = added_loss(shed_mw, short_mw[own]) - hourly[:, own]
            values[1:, own] += DRAWS_PER_SAMPLE * missed
            for at in np.flatnonzero(missed[0]).tolist():
                time, failed = draws.times[at], draws.failed[at]
                at_steps_mw = partial(dispatched_mw, failed=failed)
                missed_days = days.missed(time, failed, missed[0, at] > 0, at_steps_mw)
                values[0, at] += DRAWS_PER_SAMPLE * missed_days
            hours.append(draws.hours[own])
            sheds_mw.append(shed_mw)
        values *= draws.hours
        sums += by_year(values, loads.year[draws.times], years)
        squares += by_year(values**2, loads.year[draws.times], years)
    means = np.vstack([sums * years, sums.sum(axis=0)]) / count
    mean_squares = np.vstack([squares * years**2, squares.sum(axis=0)]) / count
    one_more = (
        _usual_loss(loads, np.concatenate(hours), np.concatenate(sheds_mw), means[-1]) / samples
    )
    return _Tally(means[:-1], np.maximum(mean_squares - means**2, 0.0) / (count - 1), one_more)


def _usual_loss(loads: Loads, hours: Floats, shed_mw: Floats, added: Floats) -> Floats:
    """That of a weighted state which sheds. If none did, it sheds 1% of the peak, for one step."""
    usual_hours, sheds = np.median(hours), shed_mw > 0
    usual_mwh = 0.01 * loads.gross_mw.max() * usual_hours
    if sheds.any():
        usual_hours, usual_mwh = hours[sheds].mean(), (hours * shed_mw)[sheds].mean()
    days_per_hour = added[0] / added[1] if added.min() > 0 else (loads.days / loads.hours).max()
    return np.array([usual_hours * days_per_hour, usual_hours, usual_mwh])


def _shed_mw(
    conditions: Conditions,
    dispatch: Dispatch,
    screen: Screen,
    period: Period,
    loads: Loads,
    times: Ints,
    failed: Mask,
) -> Floats:
    """`failed` has a row for each time, or one for them all."""
    pairs = zip(times, np.broadcast_to(failed, (len(times), failed.shape[-1])), strict=True)
    states = [conditions.state(period, loads, time, out) for time, out in pairs]
    load_mw, supply_mw, outs, _ = zip(*states, strict=True)
    shed_mw = screen.shed_mw(np.array(load_mw), np.array(supply_mw))
    shed_mw[[out != period.lines_out for out in outs]] = np.nan
    # Like states in a row keep the solver warm.
    unknown = np.flatnonzero(np.isnan(shed_mw)).tolist()
    for at in sorted(unknown, key=lambda at: (sorted(outs[at]), states[at].short_mw)):
        dispatch.take_out(outs[at], period.shares)
        shed_mw[at] = dispatch.shed_mw(load_mw[at], supply_mw[at])
    return shed_mw


class SampledDays:
    """What a network adds to LOLE: the days on which it sheds at some step, and one node would not.

    Failures and the load's error last the whole day, as they do on one node. There a day that is
    short at all is short at its peak, but an area behind a full line may be short at any hour.

    A sample meets one step of a day, so a lost day is shared out over the hours that shed. However
    it is shared, the shares add up to one day and the estimate is unbiased. So it goes to the steps
    at which the cuts show shed, and is dispatched only if they show none.
    """

    def __init__(self, planes: Planes) -> None:
        self._planes, self._day = planes, planes.loads.day
        order, lengths = np.argsort(self._day, kind="stable"), np.bincount(self._day)
        firsts, places = np.cumsum(lengths) - lengths, np.arange(lengths.max())
        # By day and step. A short day is filled up with repeats that last no time.
        self._times = order[firsts[:, np.newaxis] + places % lengths[:, np.newaxis]]
        self._hours = planes.loads.hours[self._times] * (places < lengths[:, np.newaxis])
        self._days = np.bincount(self._day, planes.loads.days)
        self._intact_mw = planes.intact_mw(slice(None))
        self._tops_mw = np.maximum.reduceat(self._intact_mw[order], firsts)

    def by_cuts(self, times: Ints, failed: Mask, sheds: Mask) -> Floats:
        """The days added for each hour in these states. `sheds` is where the cuts show any."""
        days, added = self._day[times[sheds]], np.zeros(len(times))
        added[sheds] = self._per_hour(days, self._known(days, failed[sheds])[1])
        return added

    def missed(
        self, time: int, failed: Mask, sheds: bool, dispatched_mw: Callable[[Ints], Floats]
    ) -> float:
        """What to add to `by_cuts`, for a state in which the dispatch contradicts them."""
        day = self._day[[time]]
        (is_short,), known = self._known(day, failed[np.newaxis])
        if is_short or (sheds and known.any()):
            return 0.0
        lost = dispatched_mw(self._times[day[0]])[np.newaxis] > NO_SHED_MW
        if sheds:
            return float(self._per_hour(day, lost)[0])
        return 0.0 if lost.any() else -float(self._per_hour(day, known)[0])

    def _known(self, days: Ints, failed: Mask) -> tuple[Mask, Mask]:
        """Whether one node is short on each day and, if not, the steps at which a cut sheds."""
        lifts_mw = self._planes.lifts_mw(failed)
        sheds = (self._tops_mw[days] + lifts_mw > NO_SHED_MW) & self._planes.holds
        is_short = sheds[:, ONE_NODE]
        # Few cuts shed on any one day, so only those are followed through it.
        states, cuts = np.nonzero(sheds & ~is_short[:, np.newaxis])
        heights_mw = self._intact_mw[self._times[days[states]], cuts[:, np.newaxis]]
        heights_mw += lifts_mw[states, cuts, np.newaxis]
        known = np.zeros((len(days), self._times.shape[1]), bool)
        shedding, firsts = np.unique(states, return_index=True)
        known[shedding] = np.logical_or.reduceat(heights_mw > NO_SHED_MW, firsts)
        return is_short, known

    def _per_hour(self, days: Ints, lost: Mask) -> Floats:
        hours = (self._hours[days] * lost).sum(axis=1)
        return np.asarray(self._days[days] / np.where(hours > 0, hours, np.inf))


# States of failure, times the splits of the load in each period, on a grid of few buses.
MOST_STATES = 10_000
SMALL_GRID = 100


def network_risks(
    case: Case, schedule: Schedule, one_node: list[Risk], sampling: Sampling
) -> list[Risk]:
    """From the risk of one node in each year and, last, their mean; in the same order."""
    estimate = _estimate(
        case, schedule, sampling.samples or usual_samples(case.grid), sampling.seed
    )
    added = [*estimate.added, estimate.added.mean(axis=0)]
    return [
        Risk(
            lole_days=risk.lole_days + more[:, 0],
            lolh_hours=risk.lolh_hours + more[:, 1],
            eens_mwh=risk.eens_mwh + more[:, 2],
            notices=risk.notices + _notices(estimate, sampling.seed),
            errors=IndexErrors(*errors.tolist()),
            one_node=risk,
        )
        for risk, more, errors in zip(one_node, added, estimate.errors, strict=True)
    ]


def count_states(conditions: Conditions) -> int | None:
    """The states that an `Enumeration` would go through under any schedule, or None if too many."""
    grid, count = conditions.grid, 0
    most = MOST_STATES * min(SMALL_GRID / (grid.bus_count + len(grid.from_bus)), 1.0)
    # One solve for each period is never more than sampling takes.
    most = max(most, conditions.case.weeks)
    for period, rates in enumerate(conditions.rates):
        uncertain = int(np.count_nonzero((rates > 0) & (rates < 1)))
        count += len(conditions.loads(period).shares) << uncertain
        if count > most:
            return None
    return count


class Enumeration:
    """What the network adds to the indices, exactly, by going through every state of failure.

    It keeps each state's shed curve, which serves every period and schedule that meets it.
    """

    def __init__(self, conditions: Conditions) -> None:
        self.conditions, self.dispatch = conditions, Dispatch(conditions.grid)
        self._loads = [conditions.loads(period) for period in range(conditions.case.weeks)]
        self._curves: dict[tuple[object, ...], tuple[Floats, Floats]] = {}
        self._added: dict[tuple[object, ...], Floats] = {}
        self._span_mw: dict[bytes, tuple[float, float]] = {}
        for loads in self._loads:
            for split in range(len(loads.shares)):
                own_mw, key = loads.gross_mw[loads.split == split], _split_key(loads, split)
                least_mw, most_mw = self._span_mw.get(key, (np.inf, 0.0))
                self._span_mw[key] = min(least_mw, own_mw.min()), max(most_mw, own_mw.max())

    def fork(self) -> "Enumeration":
        """A copy for another thread."""
        twin = copy(self)
        twin.dispatch = Dispatch(self.conditions.grid)
        twin._curves, twin._added = dict(self._curves), dict(self._added)
        return twin

    def added(self, period: Period) -> Floats:
        """What is added in each year to LOLE, LOLH and EENS."""
        total = np.zeros((len(self.conditions.case.load.years), 3))
        for (firm_mw, lines), chance in self._states(period).items():
            state = LineState(lines, period.shares)
            if (key := (period.number, firm_mw, state)) not in self._added:
                self._added[key] = self._added_in(period.number, np.array(firm_mw), state)
            total += chance * self._added[key]
        return total

    def _states(self, period: Period) -> dict[tuple[tuple[float, ...], frozenset[int]], float]:
        """The chance of each supply by bus and set of lines out."""
        conditions, grid = self.conditions, self.conditions.grid
        rates = conditions.rates[period.number].tolist()
        firm_mw = period.unit_mw.copy()
        firm_mw[conditions.units] = 0.0
        supplies = {tuple(grid.by_bus(firm_mw).tolist()): 1.0}
        for unit, rate in zip(conditions.units, rates, strict=False):
            bus, grown = grid.bus_of_unit[unit], defaultdict[tuple[float, ...], float](float)
            for mw, chance in supplies.items():
                grown[mw] += chance * rate
                more_mw = round(mw[bus] + float(period.unit_mw[unit]), 9)
                grown[(*mw[:bus], more_mw, *mw[bus + 1 :])] += chance * (1 - rate)
            supplies = {mw: chance for mw, chance in grown.items() if chance}
        outs = {period.lines_out: 1.0}
        of_lines = zip(conditions.lines.tolist(), rates[len(conditions.units) :], strict=True)
        for line, rate in (pair for pair in of_lines if pair[0] not in period.lines_out):
            both = [(out | {line}, chance * rate) for out, chance in outs.items()]
            both += [(out, chance * (1 - rate)) for out, chance in outs.items()]
            outs = {out: chance for out, chance in both if chance}
        return {(mw, out): one * two for out, one in outs.items() for mw, two in supplies.items()}

    def _added_in(self, period: int, firm_mw: Floats, lines: LineState) -> Floats:
        loads, years = self._loads[period], len(self.conditions.case.load.years)
        shed_mw = np.zeros(len(loads.split))
        for split in range(len(loads.shares)):
            kinks_mw, rises = self._curve(loads, split, firm_mw, lines)
            if len(rises):
                own = loads.split == split
                shed_mw[own] = np.maximum(loads.gross_mw[own, np.newaxis] - kinks_mw, 0) @ rises
        if not shed_mw.any():
            return np.zeros((years, 3))
        short_mw = np.maximum(loads.net_mw - firm_mw.sum(), 0.0)
        hourly = added_loss(shed_mw, short_mw) * loads.hours
        added = np.vstack([_added_days(loads, shed_mw, short_mw), hourly])
        return by_year(added, loads.year, years) * years

    def _curve(
        self, loads: Loads, split: int, firm_mw: Floats, lines: LineState
    ) -> tuple[Floats, Floats]:
        name = _split_key(loads, split)
        if (key := (name, firm_mw.tobytes(), lines)) not in self._curves:
            least_mw, most_mw = self._span_mw[name]

            def excess(mw: float) -> float:
                """Of a load that is anywhere in the span, so that every kink there counts."""
                if mw <= least_mw or least_mw == most_mw:
                    return max((least_mw + most_mw) / 2 - mw, 0.0)
                return max(most_mw - mw, 0.0) ** 2 / (2 * (most_mw - least_mw))

            self.dispatch.take_out(*lines)
            supply_mw = firm_mw + loads.supply_mw[split]
            curve = shed_curve(self.dispatch, loads.shares[split], supply_mw, most_mw, excess, 0.0)
            self._curves[key] = np.array(curve.kinks_mw), np.array(curve.rises)
        return self._curves[key]


@cached_result(key=lambda case, starts, *rest: (case.fingerprint, frozenset(starts.items()), *rest))
def _estimate(case: Case, schedule: Schedule, samples: int, seed: int) -> Estimate:
    conditions = Conditions(case)
    periods = conditions.periods(schedule)
    if count_states(conditions) is None:
        return sample_added(conditions, periods, samples, seed)
    exact = Enumeration(conditions)
    added = np.stack([exact.added(each) for each in tracked("Scoring on the network", periods)], 1)
    return Estimate(added, np.zeros((len(added) + 1, 3)), 0, 0)


def _notices(estimate: Estimate, seed: int) -> tuple[str, ...]:
    if not estimate.samples:
        return ()
    how = (
        f"What the network adds to LOLE, LOLH and EENS is sampled, from {estimate.draws:,} "
        f"weighted states, of which {estimate.samples:,} were dispatched in full (seed {seed})."
    )
    if estimate.added.any():
        return (how,)
    return (f"{how} It added nothing in any of them, which does not rule out rarer states.",)


def _split_key(loads: Loads, split: int) -> bytes:
    return loads.shares[split].tobytes() + loads.supply_mw[split].tobytes()


def _added_days(loads: Loads, shed_mw: Floats, short_mw: Floats) -> Floats:
    """The days that shed at some load, and on one node would not. Each is counted at its peak."""
    sheds, is_short = (np.bincount(loads.day, mw > NO_SHED_MW) > 0 for mw in (shed_mw, short_mw))
    return np.asarray(loads.days * (sheds & ~is_short)[loads.day])
