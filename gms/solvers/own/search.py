"""What a user's own method is handed."""

import threading
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from gms.errors import InputError, refusal
from gms.kernels.arrays import Floats, Ints
from gms.solvers.scoring import score_rows
from gms.solvers.search_state import SearchState

# Enough to finish a generation or a neighbourhood, and to end in good order.
LATE_CALLS = 1000
# On a network, so many scored schedules are remembered. After that, only each new best is.
MOST_CONTENDERS = 20_000
_FARTHEST_START = 10**9


class Overrun(BaseException):
    """Ends a method that does not heed `must_stop`. An `except Exception` does not catch it."""


class Search:
    """The problem, as a method of your own sees it. gms makes one for each run of the method.

    A schedule is an array with the start week of each outage, in the order of `case.outages`.
    Weeks count from 1; in a case by the day, read "day" for "week". The result is the best
    schedule that the method scores within its limits, or returns.

    Attributes:
        case: The scenario.
        earliest: The first week in which each outage may start.
        latest: The last week in which each outage may start.
        durations: The weeks that each outage lasts.
        start: A feasible schedule to begin from, the one that `de` and `vfsa` get. It is the
            result only if the method scores or returns it.
        rng: A NumPy `Generator`, seeded for this run.
        allowed: For each outage, an array of the starts that its window, its blackouts, its
            weekdays and its unit's service leave.
    """

    def __init__(self, _state: SearchState) -> None:
        assert _state.start is not None
        self.case = _state.case
        self.earliest = np.array([outage.earliest_start for outage in self.case.outages])
        self.latest = np.array([outage.latest_start for outage in self.case.outages])
        self.durations = np.array([outage.weeks for outage in self.case.outages])
        self.start = _state.start + 1
        self.rng = np.random.default_rng(_state.seed)
        self.allowed = [starts + 1 for starts in _state.problem.allowed]
        self._state = _state
        self._late_calls = 0
        self._has_overrun = False
        self._lock = threading.Lock()
        key_steps = np.zeros(self.case.weeks + 1, np.int64)
        self._space = (np.zeros_like(self.start), key_steps, np.zeros_like(_state.rules.limits))

    def score(self, starts: ArrayLike) -> float:
        """The objective of one schedule, or infinity if it breaks a constraint.

        Args:
            starts: A whole number for each outage.
        """
        objectives = self._score(self._whole_weeks(starts, "score", dimensions=1)[np.newaxis])
        return objectives.item()

    def score_many(self, rows: ArrayLike) -> Floats:
        """As `score`, for many schedules at once, which is far quicker.

        Args:
            rows: A row for each schedule, and a column for each outage.
        """
        return self._score(self._whole_weeks(rows, "score_many", dimensions=2))

    def must_stop(self) -> bool:
        """True at the time limit, at the parameter `max_evaluations`, or on a cancel."""
        return self._state.evaluations_left <= 0 or self._state.must_stop()

    def __reduce__(self) -> NoReturn:
        hint = "Score in the method's own process: a study already uses every core."
        raise refusal("", "A Search cannot be copied, or sent to another process.", hint)

    def _score(self, rows: Ints) -> Floats:
        state, objectives = self._state, np.empty(len(rows))
        with self._lock:
            counted, before, best = (
                self._counted(len(rows)),
                state.evaluations,
                state.best_objective,
            )
            if score_rows(state.cost, state.rules, rows, *self._space, objectives) < best:
                bests = np.minimum.accumulate(np.append(best, objectives[:counted]))
                for row in np.flatnonzero(bests[1:] < bests[:-1]).tolist():
                    state.evaluations = before + row + 1
                    state.offer(rows[row] - 1, objectives.item(row))
            state.evaluations = before + counted
            if state.learner is not None and (room := MOST_CONTENDERS - len(state.contenders)) > 0:
                feasible = np.flatnonzero(objectives[:counted] < np.inf)[:room]
                state.contenders += zip(objectives[feasible], rows[feasible] - 1, strict=True)
        return objectives

    def _counted(self, rows: int) -> int:
        """How many of these rows are within the limits. The rest are scored, but play no part.

        The first call after the time limit still counts, so that a method can score its result.
        """
        state = self._state
        left = state.evaluations_left
        if left <= 0 or state.must_stop():
            self._late_calls += 1
            if self._late_calls > LATE_CALLS:
                raise Overrun
            if self._late_calls > 1 and state.seconds_left <= 0:
                left = 0
        if rows <= left:
            return rows
        self._has_overrun = True
        return left

    def _whole_weeks(self, given: Any, what: str, dimensions: int) -> Ints:
        try:
            weeks = np.asarray(given)
        except ValueError:
            raise self._misfit(what, dimensions, "rows of different lengths") from None
        count = len(self._space[0])
        if dimensions == 2 and weeks.shape == (0,):
            return np.zeros((0, count), np.int64)
        if weeks.dtype.kind not in "iuf":
            raise self._misfit(what, dimensions, f"a {type(given).__name__} not of numbers")
        if weeks.ndim != dimensions or weeks.shape[-1] != count:
            raise self._misfit(what, dimensions, f"the shape {weeks.shape}")
        if weeks.dtype.kind == "f":
            if not (is_whole := weeks == np.rint(weeks)).all():
                problem = f"{what} got a start in week {weeks[~is_whole][0]}."
                raise refusal("", problem, "Starts are whole weeks: round them with numpy.rint.")
            weeks = np.clip(weeks, 0, _FARTHEST_START, dtype=float)
        # Always a copy: the kernel then meets one layout, whatever the caller's array has.
        return weeks.astype(np.int64, order="C")

    def _misfit(self, what: str, dimensions: int, found: str) -> InputError:
        count = len(self._space[0])
        shape = f"({count},)" if dimensions == 1 else f"(schedules, {count})"
        hint = f"Give the shape {shape}: a start week for each of the case's {count} outages."
        return refusal("", f"{what} got {found}.", hint)
