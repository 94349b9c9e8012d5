"""What the network adds to the indices, as an unbiased mean of weighted states."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from gms.model.arrays import Floats, Ints
from gms.model.network import Grid
from gms.network.cuts import (
    ONE_NODE,
    Conditions,
    Flags,
    Hazards,
    Loads,
    Period,
    Planes,
    State,
    added_loss,
    by_year,
)
from gms.network.dispatch import NO_SHED_MW, Cut, Dispatch, Screen
from gms.network.importance import Law, Scout, Tilts, likeliest, survey_hazards
from gms.progress import tracked


def added_days(loads: Loads, shed_mw: Floats, short_mw: Floats) -> Floats:
    """From one state's shed at every load. Each day is counted at its peak."""
    sheds, is_short = (np.bincount(loads.day, mw > NO_SHED_MW) > 0 for mw in (shed_mw, short_mw))
    return np.asarray(loads.days * (sheds & ~is_short)[loads.day])


class SampledDays:
    """A sample meets one step of a day, so a lost day is shared out over the hours that shed.

    However it is shared, the shares add up to one day and the estimate is unbiased. So it goes to
    the steps at which the hazards show shed, and is dispatched only if they show none.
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

    def by_hazards(self, times: Ints, failed: Flags, sheds: Flags) -> Floats:
        """The days added for each hour in these states. `sheds` is where the hazards show any."""
        days, added = self._day[times[sheds]], np.zeros(len(times))
        added[sheds] = self._per_hour(days, self._known(days, failed[sheds])[1])
        return added

    def missed(
        self, time: int, failed: Flags, sheds: bool, dispatched_mw: Callable[[Ints], Floats]
    ) -> float:
        """What to add to `by_hazards`, for a state in which the dispatch contradicts them."""
        day = self._day[[time]]
        (is_short,), known = self._known(day, failed[np.newaxis])
        if is_short or (sheds and known.any()):
            return 0.0
        lost = dispatched_mw(self._times[day[0]])[np.newaxis] > NO_SHED_MW
        if sheds:
            return float(self._per_hour(day, lost)[0])
        return 0.0 if lost.any() else -float(self._per_hour(day, known)[0])

    def _known(self, days: Ints, failed: Flags) -> tuple[Flags, Flags]:
        """Whether one node is short on each day and, if not, the steps at which a hazard sheds."""
        lifts_mw = self._planes.lifts_mw(failed)
        sheds = (self._tops_mw[days] + lifts_mw > NO_SHED_MW) & self._planes.holds
        is_short = sheds[:, ONE_NODE]
        # Few hazards shed on any one day, so only those are followed through it.
        states, hazards = np.nonzero(sheds & ~is_short[:, np.newaxis])
        heights_mw = self._intact_mw[self._times[days[states]], hazards[:, np.newaxis]]
        heights_mw += lifts_mw[states, hazards, np.newaxis]
        known = np.zeros((len(days), self._times.shape[1]), bool)
        shedding, firsts = np.unique(states, return_index=True)
        known[shedding] = np.logical_or.reduceat(heights_mw > NO_SHED_MW, firsts)
        return is_short, known

    def _per_hour(self, days: Ints, lost: Flags) -> Floats:
        hours = (self._hours[days] * lost).sum(axis=1)
        return np.asarray(self._days[days] / np.where(hours > 0, hours, np.inf))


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
    """The last axis is LOLE, LOLH, EENS. `errors` are by year, with a last row for their mean."""

    added: Floats
    errors: Floats
    draws: int
    samples: int


def usual_samples(grid: Grid) -> int:
    size = max(grid.bus_count + len(grid.from_bus), USUAL_SIZE)
    return round(USUAL_SAMPLES * (USUAL_SIZE / size) ** 0.3)


def case_hazards(conditions: Conditions) -> Hazards:
    solves = usual_samples(conditions.grid) // 3
    return survey_hazards(conditions, solves, np.random.default_rng([SURVEY]))


def sample_added(
    conditions: Conditions, hazards: Hazards, periods: list[Period], samples: int, seed: int
) -> Estimate:
    """`added` is by year and period. Each period has its own stream, whatever the schedule."""
    dispatch, years = Dispatch(conditions.grid), len(conditions.case.load.years)
    looks = -(-samples // (6 * len(periods)))
    firsts = [
        _look(conditions, dispatch, hazards, period, looks, seed)
        for period in tracked("Fitting the samples to the schedule", periods)
    ]
    plans, found = [plan for plan, _ in firsts], [cut for _, own in firsts for cut in own]
    if found:  # What one period's look has found may well be a hazard in others.
        hazards = hazards.plus(found[:: 1 + len(found) // MOST_FOUND])
        plans = [
            _plan(conditions, hazards, each, conditions.loads(each.number))[0] for each in periods
        ]
    counts = _counts(np.array([plan.risk_mwh for plan in plans]), samples)
    added, variances = np.zeros((years, len(periods), 3)), np.zeros((years + 1, 3))
    unseen = np.zeros(3)
    for period in tracked("Sampling the network", periods):
        kept, tilts, _ = plans[period.number]
        own = hazards.only(kept)
        random = np.random.default_rng([ESTIMATE, period.number, seed])
        tally = _tally(conditions, dispatch, own, tilts, period, counts[period.number], random)
        # A hazard is too high only where a loop flow has raised a limit, and is then corrected.
        added[:, period.number] = np.maximum(tally.means, 0.0)
        variances += tally.variances
        unseen += tally.one_more / len(periods)
    # A sample that met nothing is no proof, so the error allows for one more state that sheds.
    variances += np.outer([years] * years + [1], unseen) ** 2
    return Estimate(added, np.sqrt(variances), DRAWS_PER_SAMPLE * sum(counts), sum(counts))


def congested_states(
    conditions: Conditions, dispatch: Dispatch, hazards: Hazards, period: Period, count: int
) -> list[tuple[float, State]]:
    """Of so many drawn, those that shed more than one node would, and the hours of each."""
    loads = conditions.loads(period.number)
    _, law = _plan(conditions, hazards, period, loads)
    draws = law.draw(np.random.default_rng([PRICES, period.number]).random((count, law.width)))
    screen = Screen(conditions.grid, period.lines_out)
    sheds_mw = _shed_mw(conditions, dispatch, screen, period, loads, draws.times, draws.failed)
    states = (
        (hours / count, shed_mw, conditions.state(conditions.after(period, failed), loads, time))
        for time, failed, hours, shed_mw in zip(*draws, sheds_mw, strict=True)
        if shed_mw
    )
    return [(hours, s) for hours, shed_mw, s in states if shed_mw > s.short_mw + NO_SHED_MW]


class _Plan(NamedTuple):
    """The places of a period's likeliest hazards, their tilts, and its rough risk."""

    kept: Ints
    tilts: Tilts
    risk_mwh: float


def _plan(
    conditions: Conditions, hazards: Hazards, period: Period, loads: Loads
) -> tuple[_Plan, Law]:
    kept, tilts = likeliest(conditions, hazards, period, loads)
    law = Law(
        conditions, Planes(conditions, hazards.only(kept), period, loads), tilts, period.number
    )
    return _Plan(kept, tilts, law.risk_mwh), law


def _look(
    conditions: Conditions,
    dispatch: Dispatch,
    hazards: Hazards,
    period: Period,
    looks: int,
    seed: int,
) -> tuple[_Plan, list[Cut]]:
    """The period's plan from the case's hazards, and any more that its own maintenance makes."""
    loads = conditions.loads(period.number)
    random = np.random.default_rng([PILOT, period.number, seed])
    plan, law = _plan(conditions, hazards, period, loads)
    scout = Scout(conditions, dispatch, hazards.only(plan.kept))
    scout.look_at(conditions.state(period, loads, 0))
    scout.look_at_draws(period, loads, law.draw(random.random((looks, law.width))))
    # A line in maintenance voids many hazards and makes others, which takes a second look.
    if period.lines_out:
        _, law = _plan(conditions, scout.hazards, period, loads)
        scout.look_at_draws(period, loads, law.draw(random.random((looks, law.width))))
    return plan, scout.found


def _counts(risks_mwh: Floats, samples: int) -> list[int]:
    """In coarse steps, so that a change to one period seldom changes the samples of another."""
    shares = (
        risks_mwh / risks_mwh.sum()
        if risks_mwh.any()
        else np.full(len(risks_mwh), 1 / len(risks_mwh))
    )
    wanted = samples * (EVEN_SHARE / len(shares) + (1 - EVEN_SHARE) * shares)
    stepped = 2 ** (np.round(2 * np.log2(wanted)) / 2)
    return [max(round(count), FEWEST_SAMPLES) for count in stepped.tolist()]


class _Tally(NamedTuple):
    means: Floats
    variances: Floats
    # What a usual dispatched state would have added, had it shed where no hazard is known.
    one_more: Floats


def _tally(
    conditions: Conditions,
    dispatch: Dispatch,
    hazards: Hazards,
    tilts: Tilts,
    period: Period,
    samples: int,
    random: np.random.Generator,
) -> _Tally:
    loads, years = conditions.loads(period.number), len(conditions.case.load.years)
    planes, screen = (
        Planes(conditions, hazards, period, loads),
        Screen(conditions.grid, period.lines_out),
    )
    law, count = Law(conditions, planes, tilts, period.number), samples * DRAWS_PER_SAMPLE
    batch = max(
        BATCH_CELLS // max(law.width, len(tilts.per_mw), conditions.grid.bus_count // 4), 64
    )
    sums, squares = np.zeros((2, years, 3))
    days, dispatched_mw = (
        SampledDays(planes),
        partial(_shed_mw, conditions, dispatch, screen, period, loads),
    )
    hours, sheds_mw = [], []
    for first in range(0, count, batch):
        draws = law.draw(random.random((min(batch, count - first), law.width)))
        least_mw, short_mw = planes.least_shed_mw(draws.times, draws.failed)
        hourly = added_loss(least_mw, short_mw)
        values = np.vstack([days.by_hazards(draws.times, draws.failed, hourly[0] > 0), hourly])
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
    failed: Flags,
) -> Floats:
    """`failed` has a row for each time, or one for them all."""
    pairs = zip(times, np.broadcast_to(failed, (len(times), failed.shape[-1])), strict=True)
    states = [conditions.state(conditions.after(period, out), loads, time) for time, out in pairs]
    load_mw, supply_mw, outs = zip(*states, strict=True)
    shed_mw = screen.shed_mw(np.array(load_mw), np.array(supply_mw))
    shed_mw[[out != period.lines_out for out in outs]] = np.nan
    # Like states in a row keep the solver warm.
    unknown = np.flatnonzero(np.isnan(shed_mw)).tolist()
    for at in sorted(unknown, key=lambda at: (sorted(outs[at]), states[at].short_mw)):
        dispatch.take_out(outs[at])
        shed_mw[at] = dispatch.shed_mw(load_mw[at], supply_mw[at])
    return shed_mw
