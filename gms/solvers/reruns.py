"""Runs a method that takes its cost as given on a surrogate that needs correcting.

A short search, the same for every trial of the case, first makes the corrections that most
searches need. The method then runs. If the true score disagrees with it about its own schedule, it
runs again on the corrected surrogate, with what is left of its budget.
"""

from collections.abc import Iterator
from heapq import heappop, heappush

import numpy as np
from pydantic import BaseModel

from gms.errors import NoScheduleError
from gms.registry import find_objective
from gms.solvers.annealing.rounds import Rounds
from gms.solvers.correction import USUAL_TOLERANCE, Proposal, Scorer, Verdict
from gms.solvers.method import Method
from gms.solvers.search import Findings, SearchState
from gms.solvers.solution import TracePoint
from gms.solvers.start import quick_start, random_schedule, unscored_start

PRIMING_EFFORT = 0.1
# Priming also scores schedules near the start, where most methods begin, with these shares of
# their outages moved. It does not where a correction is over so many times dearer than usual.
SCATTERED_SHARES, MOST_SCATTERED_EXPENSE = (0.1, 0.1, 0.2, 0.2, 0.4, 0.4), 3.85
# After the usual runs, a random method's result stands if it was off by only this fraction.
ROUGH_AGREEMENT = 5e-3
USUAL_RUNS, MOST_RUNS = 4, 12
MOST_CONTENDERS_SCORED = 12


def run_method(search: SearchState, method: Method, params: BaseModel) -> None:
    """Run any method, so that the objective of the search's best schedule is the true one."""
    is_exact, start_from = search.scorer.is_exact, search.conditions.start_from
    # In a fair comparison every method begins with the same knowledge, whether it corrects or not.
    if not is_exact and (start_from or not method.corrects):
        search.compile(lambda: _prime(search))
    if start_from == "random":
        with search.free_of_charge():
            search.common_start = random_schedule(search)
    if not is_exact and (start_from or not (method.corrects or method.deterministic)):
        search.compile(lambda: _settle_start(search))
    if start_from:
        search.common_start = unscored_start(search)
    if method.corrects or is_exact:
        method.run(search, params)
    else:
        _run_until_agreed(search, method, params)


def _prime(search: SearchState) -> None:
    """This is off the clock, but takes no longer than the search's time limit."""
    problem = search.problem
    if (surrogate := problem.primed) is None:
        primer = SearchState(search.case, 0, None, search.interrupt)
        primer.give_up_s, primer.scores_once = search.time_limit_s or np.inf, search.scores_once
        quick_start(primer)
        was_cut_short = primer.is_guessing
        start, scorer, random = primer.best, primer.scorer.fork(), np.random.default_rng(0)
        Rounds(primer, scorer).run(PRIMING_EFFORT)
        surrogate = scorer.surrogate
        for share in SCATTERED_SHARES if surrogate.expense <= MOST_SCATTERED_EXPENSE else ():
            anywhere = random.integers(search.rules.earliest, search.rules.latest + 1)
            moved = np.where(random.random(len(start)) < share, anywhere, start)
            surrogate.correct(moved, primer.must_stop, 10 * USUAL_TOLERANCE)
        surrogate.cost()  # What this works out is then not repeated by every trial.
        if not (primer.must_stop() or was_cut_short):
            problem.primed = surrogate
    search.scorer = Scorer(search.rules, search.costs, surrogate)


def _settle_start(search: SearchState) -> None:
    """Directed search heads for the surrogate's gaps. No method should pay for a start in one."""

    def starts() -> Iterator[Proposal]:
        for _ in range(MOST_RUNS):
            if not search.must_stop():
                yield search.scorer.propose(unscored_start(search))

    list(search.scorer.search_and_correct(starts(), Verdict.agrees, USUAL_TOLERANCE))


def _run_until_agreed(search: SearchState, method: Method, params: BaseModel) -> None:
    """The runs share one budget, and the result is the best that any of them found.

    A deterministic method gains nothing from a second try but a better surrogate, so only the run
    that is kept counts for it. For any other method the counts are of all runs.
    """
    kept, kept_counts = Findings(), (0, 0)

    def runs() -> Iterator[Proposal]:
        for _ in range(MOST_RUNS):
            search.found = Findings()
            if method.deterministic:
                search.evaluations = search.moves = 0
            try:
                method.run(search, params)
            except NoScheduleError:
                if kept.best is None:
                    raise
                return  # The time or the budget ran out before this run had a schedule.
            yield Proposal(search.best, search.best_objective)

    verdicts = search.scorer.search_and_correct(runs(), Verdict.agrees, _tolerance(search))
    for number, verdict in enumerate(verdicts, 1):
        search.replace_best(verdict.starts, verdict.objective)
        was_misled = _note_if_misled(search, verdict)
        if not verdict.agrees():
            _take_best_contender(search)
        if search.best_objective < kept.objective:
            if not method.deterministic:
                search.found.trace = _joined_trace(kept.trace, search.found)
            kept, kept_counts = search.found, (search.evaluations, search.moves)
        is_enough = number >= USUAL_RUNS and not (was_misled or method.deterministic)
        if is_enough or search.must_stop() or search.effort_left <= 0:
            break
    search.found = kept
    if method.deterministic:
        search.evaluations, search.moves = kept_counts


def _tolerance(search: SearchState) -> float:
    return USUAL_TOLERANCE if search.scores_once else 0.0


def _note_if_misled(search: SearchState, verdict: Verdict) -> bool:
    """Returns whether the method was far off about its own schedule."""
    _, expected, objective, _ = verdict
    negligible = find_objective(search.case.objective).negligible
    if was_misled := abs(objective - expected) > ROUGH_AGREEMENT * objective + negligible:
        search.note(
            f"The search estimated its schedule at {expected:.6g}, and its true objective is "
            f"{objective:.6g}. The method auto corrects its estimates as it goes."
        )
    return was_misled


def _take_best_contender(search: SearchState) -> None:
    """Where the surrogate was wrong about the method's best, another schedule may be better."""
    scored = {search.best.tobytes()}

    def proposals() -> Iterator[Proposal]:
        for contender in _promising_contenders(search):
            if len(scored) > MOST_CONTENDERS_SCORED:
                return
            if (key := contender.starts.tobytes()) not in scored:
                scored.add(key)
                yield contender

    for verdict in search.scorer.search_and_correct(proposals(), tolerance=_tolerance(search)):
        if verdict.objective < search.best_objective:
            search.replace_best(verdict.starts, verdict.objective)


def _promising_contenders(search: SearchState) -> Iterator[Proposal]:
    """The first, which is often the start; then the cheapest, while one seems to beat the best."""
    contenders = search.found.contenders
    if not search.interrupt.is_set():
        yield contenders[0]
    queue = sorted((each.expected, index) for index, each in enumerate(contenders))
    while queue and not search.must_stop():
        known_cost, index = heappop(queue)
        if known_cost >= (1 - USUAL_TOLERANCE) * search.best_objective:
            return
        proposal = search.scorer.propose(contenders[index].starts)
        if proposal.expected > known_cost:
            heappush(queue, (proposal.expected, index))
        else:
            yield proposal


def _joined_trace(earlier: list[TracePoint], found: Findings) -> list[TracePoint]:
    """The trace of the earlier runs and then of this one, which ends on its true objective."""
    *steps, last = found.trace
    to_beat = earlier[-1].objective if earlier else np.inf
    gains = [point for point in steps if found.objective < point.objective < to_beat]
    return [*earlier, *gains, last._replace(objective=found.objective)]
