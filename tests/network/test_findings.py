"""The lines that bind and the worst further loss, by hand and against plain linear programmes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from gms import Bus, Case, Line, Load, LoadSeries, Outage, Unit
from gms.adequacy import in_service_mw
from gms.network.binding_lines import LEAST_SAVING, binding_lines
from gms.network.dispatch import Dispatch
from gms.network.peaks import peak_shed_mw
from gms.network.worst_loss import Rerouting, most_served_mw, worst_losses
from tests.failing_grids import slow
from tests.grid_cases import grid_case, plain_sheds_mw


def fed_town(*lines, supply_mw=500, load=None):
    """A plant feeds a town whose peak is 100 ± 10 MW."""
    buses = [Bus("plant"), Bus("town", 1), Bus("midway")]
    buses = [bus for bus in buses if any(bus.name in (n.from_bus, n.to_bus) for n in lines)]
    units = [Unit("G", supply_mw, bus="plant")]
    return Case("town", units, (), load or Load([100]), load_sigma=0.1, buses=buses, lines=lines)


def test_with_eens_a_line_binds_while_its_twin_has_failed():
    lines = (Line("A", "plant", "town", 80, 0.1, 0.02), Line("B", "town", "plant", 70, 0.1, 0.05))
    load = Load.from_series(LoadSeries([100, 75, 40], [10, 60, 98], [1, 1, 1], [1, 2, 3]))
    units = [Unit("G", 500, 0.1, bus="plant")]
    case = replace(fed_town(*lines, load=load), units=units, objective="eens", load_sigma=0)
    [found] = binding_lines(case, {})
    assert [(each.lines, each.is_forward) for each in found] == [((1,), False), ((0,), True)]
    hours = [0.9 * 0.02 * 0.95 * 70, 0.9 * 0.98 * 0.05 * 10]
    assert [each.saving for each in found] == pytest.approx(hours, rel=0.25)
    assert [each.chance for each in found] == pytest.approx(hours, rel=0.25)


def test_a_lone_line_saves_as_often_as_the_load_passes_it():
    [[found]] = binding_lines(fed_town(Line("A", "town", "plant", 110)), {})
    assert (found.lines, found.is_forward) == ((0,), False)
    assert (found.saving, found.chance) == pytest.approx([norm.sf(1)] * 2, rel=1e-4)


def test_a_line_that_is_only_just_large_enough_does_not_bind():
    assert binding_lines(fed_town(Line("A", "plant", "town", 90, 0.1), supply_mw=90), {}) == [[]]


@pytest.mark.parametrize(
    ("ends", "capacity_mw", "gain"),
    [
        ([("plant", "town"), ("town", "plant"), ("plant", "town")], 30, 3),
        ([("plant", "midway"), ("midway", "town")], 90, 1),
    ],
)
def test_lines_that_fill_at_once_bind_as_one(ends, capacity_mw, gain):
    lines = [Line(f"l{n}", *pair, capacity_mw, 0.1) for n, pair in enumerate(ends)]
    [[found]] = binding_lines(fed_town(*lines), {})
    assert found.lines == tuple(range(len(ends)))
    assert found.saving == pytest.approx(gain * norm.cdf(1), rel=1e-4)


def test_the_worst_loss_is_at_the_highest_years_peak():
    load = Load.from_years({"mild": Load([50, 95, 20]), "cold": Load([100, 60, 30])})
    lines = Line("A", "plant", "town", 40), Line("B", "plant", "town", 55)
    found = worst_losses(fed_town(*lines, load=load), {})
    assert found == [(1, 60, 5, 1), (1, 55, 0, 0), (None, 0, 0, 1)]


def wider(case, binding, more_mw):
    def widened(line):
        reverse_mw = line.reverse_mw and line.reverse_mw + more_mw
        return replace(line, capacity_mw=line.capacity_mw + more_mw, reverse_mw=reverse_mw)

    lines = [widened(line) if at in binding else line for at, line in enumerate(case.lines)]
    return replace(case, lines=lines)


@pytest.mark.parametrize("seed", range(12))
def test_savings_are_what_more_capacity_gives(seed):
    case = grid_case(seed)
    schedule = {outage.name: outage.earliest_start for outage in case.outages}
    found, costs = binding_lines(case, schedule), peak_shed_mw(case, schedule).mean(axis=0)
    alone = {(at,) for at in range(len(case.lines))}
    for lines in alone | {each.lines for bindings in found for each in bindings}:
        eased = peak_shed_mw(wider(case, lines, 0.002), schedule).mean(axis=0)
        savings = (costs - eased) / 0.002
        for saving, bindings in zip(savings, found, strict=True):
            named = [each.saving for each in bindings if each.lines == lines]
            if named or lines in alone:
                assert sum(named) == pytest.approx(saving, rel=0.01, abs=20 * LEAST_SAVING)


def meshed_case(seed):
    """Loops, spurs, links and one-way lines, with outages that leave islands."""
    random, count = np.random.default_rng(seed), 14
    buses = [Bus(f"b{n}", float(n == 0 or random.choice([0, 1, 3]))) for n in range(count)]
    ends = [(n, random.integers(n)) for n in range(1, count)]
    ends += [random.choice(count, 2, replace=False) for _ in range(random.integers(4, 14))]
    lines = [
        Line(
            *(f"l{n}", f"b{first}", f"b{second}", random.choice([15, 30, 60, 90, np.inf])),
            reactance=None if random.random() < seed % 3 / 5 else random.uniform(0.02, 0.3),
            reverse_mw=0.0 if n >= count and random.random() < 0.1 else None,
        )
        for n, (first, second) in enumerate(ends)
    ]
    units = [Unit(f"G{n}", 45, bus=f"b{random.integers(count)}") for n in range(7)]
    outages = [Outage("G0", "G0", 45, 1, 1, 3, (0,))]
    outages += [Outage(f"l{n}", f"l{n}", 0, 1, 1, 3, (0,)) for n in random.choice(13, 3, False)]
    case = Case("mesh", units, outages, Load([90, 160, 240]), buses=buses, lines=lines)
    return case, {outage.name: int(random.integers(1, 4)) for outage in outages}


@pytest.mark.parametrize("seed", [1, 2, *slow(0, *range(3, 9))])
def test_the_worst_loss_and_its_bounds_against_every_loss(seed):
    case, schedule = meshed_case(seed)
    grid, shares = case.grid, np.array([bus.load_share for bus in case.buses])
    for period, found in enumerate(worst_losses(case, schedule)):
        out = {name for name, start in schedule.items() if start == period + 1} - {"G0"}
        load_mw = case.load.peak_mw[period] * shares / shares.sum()
        supply_mw = grid.by_bus(in_service_mw(case, schedule))[:, period]
        before_mw, *after_mw = (
            plain_sheds_mw(case, out | {name}, [load_mw], supply_mw)[0]
            for name in (None, *(line.name for line in case.lines))
        )
        most_mw = max(before_mw, *after_mw)
        assert found[1:3] == pytest.approx((most_mw, before_mw), abs=1e-4)
        own_mw = before_mw if found.line is None else after_mw[found.line]
        assert own_mw == pytest.approx(most_mw, abs=1e-4)

        gone, dispatch = frozenset(grid.line_index[name] for name in out), Dispatch(grid)
        lost, carried = np.setdiff1d(range(len(case.lines)), list(gone)).astype(int), []
        dispatch.take_out(gone)
        for factor in (1.0, 0.6):
            dispatch.rerate(np.full(len(case.lines), factor))
            dispatch.shed_mw(load_mw, supply_mw)
            carried.append(Rerouting(grid, gone).carry(*dispatch.dispatched_mw(), lost))
        for wary in (Rerouting(grid, gone).idle(lost), carried[1]):
            served_mw = most_served_mw(grid, carried[0], wary)
            assert served_mw.any()
            assert (load_mw.sum() - served_mw >= np.array(after_mw)[lost] - 1e-4).all()
