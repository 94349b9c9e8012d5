"""A rough time for the trials that a store lacks: from those that it has, or else from a few."""

import threading
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from statistics import fmean
from typing import NamedTuple

from gms.study.plan import Plan
from gms.study.replan import ReplanSpec, run_replan
from gms.study.sets import ParameterSet
from gms.study.trial import run_trial

PROBES_OF_A_METHOD = 8
PROBING_S = 2.0


class Forecast(NamedTuple):
    """Seconds of one core. `is_floor` if a trial without a time limit outlasted its probe."""

    trials: int
    seconds: float
    is_floor: bool


def forecast(plan: Plan, stored_s: Mapping[str, float]) -> dict[str, Forecast]:
    """For each method with trials to run. `stored_s` has the time of each finished trial."""
    known_s: dict[str, list[float]] = defaultdict(list)
    unknown: dict[str, list[tuple[ParameterSet, int]]] = defaultdict(list)
    means_s: dict[ParameterSet, float | None] = {}
    for each, index in plan.pending(stored_s):
        if each not in means_s:
            times_s = [stored_s[key] for key in each.trial_ids if key in stored_s]
            means_s[each] = fmean(times_s) if times_s else None
        if (mean_s := means_s[each]) is None:
            unknown[each.method].append((each, index))
        else:
            known_s[each.method].append(mean_s)
    forecasts = {}
    for method in dict.fromkeys([*unknown, *known_s]):
        count = len(unknown[method])
        probed_s, is_floor = _probe(unknown[method]) if count else (0.0, False)
        total_s = count * probed_s + sum(known_s[method])
        forecasts[method] = Forecast(count + len(known_s[method]), total_s, is_floor)
    return forecasts


def replan_forecast(specs: Sequence[ReplanSpec]) -> Forecast:
    """From the start of the one of middling size."""
    from gms.solvers.finding import find_method
    from gms.solvers.warm_up import warm_up

    spec = sorted(specs, key=lambda each: len(each.present.case.outages))[len(specs) // 2]
    with suppress(Exception):  # The replan meets the same error.
        warm_up(spec.present.case, find_method("auto"))
    timer = threading.Timer(PROBING_S, (interrupt := threading.Event()).set)
    timer.start()
    try:
        row = run_replan(spec, interrupt)
    finally:
        timer.cancel()
    return Forecast(len(specs), len(specs) * (row["seconds"] if row else PROBING_S), row is None)


def _probe(trials: list[tuple[ParameterSet, int]]) -> tuple[float, bool]:
    """The mean time of trials from all over the list, in an order that is fair wherever it ends."""
    from gms.solvers.warm_up import warm_up

    times_s: list[float] = []
    is_floor = False
    for number in range(min(PROBES_OF_A_METHOD, len(trials))):
        each, index = trials[int(len(trials) * ((0.5 + number * 0.618034) % 1))]
        with suppress(Exception):  # The trial meets the same error.
            warm_up(each.scenario.case, each.choice.method)
        timer = threading.Timer(PROBING_S, (interrupt := threading.Event()).set)
        began = time.perf_counter()
        timer.start()
        try:
            row = run_trial(each.scenario.case, each.spec(index), interrupt)
        finally:
            timer.cancel()
        is_floor |= row is None and each.time_limit_s is None
        spent_s = time.perf_counter() - began
        times_s.append(spent_s if row else each.time_limit_s or spent_s)
        if sum(times_s) >= PROBING_S:
            break
    return fmean(times_s), is_floor
