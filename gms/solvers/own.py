"""A user's function as a `Method`, and the `Search` that it is handed."""

import inspect
import math
import threading
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn, get_type_hints

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, create_model

from gms.errors import InputError, refusal
from gms.model.arrays import Floats, Ints
from gms.own_code import Function, name_of
from gms.registry import GIVEN_METHOD, METHODS
from gms.solvers.correction import Proposal
from gms.solvers.method import UNSET, Method, OwnCode, Params, values_of
from gms.solvers.scoring import FULL_NEED, score_rows, to_beat
from gms.solvers.search import SearchState
from gms.solvers.start import unscored_start

# Enough to finish a generation or a neighbourhood, and to end in good order.
LATE_CALLS = 1000
# On a surrogate, so many scored schedules are remembered. After that, only each new best is.
MOST_CONTENDERS = 20_000
_FARTHEST_START = 10**9

# Part of every own method's version. Raise it whenever a change here can alter their results.
RUNNER_VERSION = 2
LIMIT = "max_evaluations"
_ANY_CLASS = ConfigDict(arbitrary_types_allowed=True)
_USAGE = "Write it like def climb(search, tries=5000), with a plain body."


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
        start: A feasible schedule to begin from, the one that `de` and `vfsa` get. It is free,
            and is the result only if the method scores or returns it.
        rng: A NumPy `Generator`, seeded for this run.
        allowed: For each outage, an array of the starts that its window, its blackouts, its
            weekdays and its unit's service leave.
    """

    def __init__(self, _state: SearchState) -> None:
        assert _state.found.start is not None
        self.case = _state.case
        self.earliest = np.array([outage.earliest_start for outage in self.case.outages])
        self.latest = np.array([outage.latest_start for outage in self.case.outages])
        self.durations = np.array([outage.weeks for outage in self.case.outages])
        self.start = _state.found.start + 1
        self.rng = np.random.default_rng(_state.seed)
        self.allowed = [starts + 1 for starts in _state.problem.allowed]
        self._state = _state
        self._late_calls = 0
        self._measured = _state.evaluations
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

    def violation(self, starts: ArrayLike) -> float:
        """How far a schedule breaks the constraints, as `de` sees it. 0 is feasible.

        Each period over a limit adds the excess, as a share of the most that one outage needs of
        it. A forbidden start adds 1, as does each period too early or late. A schedule that is
        measured takes an evaluation, as it does for `de`, and scoring it as well takes no more.

        Args:
            starts: A whole number for each outage.
        """
        return self._violations(self._whole_weeks(starts, "violation", 1)[np.newaxis]).item()

    def violation_many(self, rows: ArrayLike) -> Floats:
        """As `violation`, for many schedules at once.

        Args:
            rows: A row for each schedule, and a column for each outage.
        """
        return self._violations(self._whole_weeks(rows, "violation_many", dimensions=2))

    def must_stop(self) -> bool:
        """True once the budget or `max_evaluations` is spent, at the time limit, or on a cancel."""
        with self._lock:
            self._pay_for_measuring()
        return self._state.effort_left <= 0 or self._state.must_stop()

    def __reduce__(self) -> NoReturn:
        hint = "Score in the method's own process: a study already uses every core."
        raise refusal("", "A Search cannot be copied, or sent to another process.", hint)

    def _violations(self, rows: Ints) -> Floats:
        problem = self._state.problem
        inside = rows.clip(problem.rules.earliest + 1, problem.rules.latest + 1)
        with self._lock:
            self._measured += len(rows)
        return problem.excesses(inside - 1) / FULL_NEED + np.abs(rows - inside * 1.0).sum(axis=1)

    def _pay_for_measuring(self, about_to_score: int = 0) -> None:
        """Raise the evaluations to the count of schedules measured, or screening would be free."""
        if (unpaid := self._measured - about_to_score - self._state.evaluations) > 0:
            self._state.evaluations += min(unpaid, self._state.effort_left)

    def _score(self, rows: Ints) -> Floats:
        state, objectives = self._state, np.empty(len(rows))
        with self._lock:
            self._pay_for_measuring(len(rows))
            counted, before = self._counted(len(rows)), state.evaluations
            found, scorer, best = state.found, state.scorer, state.found.objective
            if score_rows(scorer.cost, state.rules, rows, *self._space, objectives) < best:
                bests = np.minimum.accumulate(np.append(best, objectives[:counted]))
                for row in np.flatnonzero(bests[1:] < bests[:-1]).tolist():
                    state.evaluations = before + row + 1
                    state.offer(rows[row] - 1, objectives.item(row))
            state.evaluations = before + counted
            if not scorer.is_exact and (room := MOST_CONTENDERS - len(found.contenders)) > 0:
                feasible = np.flatnonzero(objectives[:counted] < np.inf)[:room]
                found.contenders += map(Proposal, rows[feasible] - 1, objectives[feasible])
        return objectives

    def _counted(self, rows: int) -> int:
        """How many of these rows are within the limits. The rest are scored, but play no part.

        The first call after the time limit still counts, so that a method can score its result.
        """
        state = self._state
        left = state.effort_left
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


def own_method(function: Function, where: str = "", code: OwnCode | None = None) -> Method:
    name = code.name if code else name_of(function)
    if name in (*METHODS, GIVEN_METHOD):
        raise refusal(where, f"'{name}' is the name of a built-in method.", "Rename the function.")
    keywords = _keywords(function, name, where)
    run = partial(_run, function, name, any(each.name == LIMIT for each in keywords))
    version = code.version if code else 0
    params_type = _params_type(function, keywords)
    return Method(
        name, version, run, params_type, warmed_by=_IDLE, code=code, paced=lambda n: {LIMIT: n}
    )


def _keywords(function: Function, name: str, where: str) -> list[inspect.Parameter]:
    lazy = (inspect.isgeneratorfunction, inspect.iscoroutinefunction, inspect.isasyncgenfunction)
    if inspect.isclass(function) or any(is_lazy(function) for is_lazy in lazy):
        raise refusal(
            where, f"'{name}' is a class, a generator or async, so a call runs no search.", _USAGE
        )
    try:
        signature = inspect.signature(function)
        signature.bind_partial("search")
    except (TypeError, ValueError):
        raise refusal(
            where, f"'{name}' does not take the search as its first argument.", _USAGE
        ) from None
    _, *others = signature.parameters.values()
    if any(each.kind is each.POSITIONAL_ONLY for each in others):
        raise refusal(where, f"'{name}' has parameters that cannot be given by name.", _USAGE)
    return [each for each in others if each.kind is not each.VAR_POSITIONAL]


class _Named(Params):
    model_config = _ANY_CLASS


class _AnyNames(_Named):
    model_config = ConfigDict(extra="allow")


def _params_type(function: Function, keywords: list[inspect.Parameter]) -> type[BaseModel]:
    named = {each.name: each for each in keywords if each.kind is not each.VAR_KEYWORD}
    limit = named.pop(LIMIT).default if LIMIT in named else None
    usual = ... if limit is inspect.Parameter.empty else None if limit == math.inf else limit
    fields: dict[str, Any] = {
        LIMIT: (int | None, Field(usual, ge=1, le=10**15, validate_default=True))
    }
    # Under aliases, since pydantic keeps names such as `copy` and `schema` for itself.
    for number, each in enumerate(named.values()):
        is_finite = type(each.default) is float and math.isfinite(each.default)
        is_plain = is_finite or type(each.default) in (int, bool, str, type(None))
        default = ... if each.default is each.empty else each.default if is_plain else UNSET
        field = Field(default, alias=each.name, validate_default=is_plain)
        fields[f"parameter_{number}"] = (_type_of(function, each), field)
    takes_any = any(each.kind is each.VAR_KEYWORD for each in keywords)
    return create_model("OwnParams", __base__=_AnyNames if takes_any else _Named, **fields)


def _type_of(function: Function, parameter: inspect.Parameter) -> Any:
    """The annotation, where the default fits it; or else what the default suggests."""
    default = parameter.default
    with suppress(Exception):  # An annotation is any expression, and may not even evaluate.
        hint = get_type_hints(getattr(function, "func", function), include_extras=True)[
            parameter.name
        ]
        hint = hint | None if default is None else hint
        adapter = TypeAdapter(list[hint], config=_ANY_CLASS)  # type: ignore[valid-type]
        adapter.validate_python([] if default is parameter.empty else [default])
        return hint
    return {int: int | float, float: float, bool: bool, str: str}.get(type(default), Any)


def _run(
    function: Function, name: str, takes_limit: bool, state: SearchState, params: Params
) -> None:
    keywords = values_of(params)
    state.max_evaluations = keywords.pop(LIMIT)
    if takes_limit and (state.max_evaluations or state.has_budget):
        keywords[LIMIT] = state.effort_left
    unscored_start(state)
    search = Search(state)
    try:
        _take_result(search, state, name, function(search, **keywords))
    except Overrun:
        state.note(f"{name} was ended {LATE_CALLS:,} calls after must_stop() turned true.")
    state.require_result(name, "A method must score or return one, such as search.start.")


def _take_result(search: Search, state: SearchState, name: str, result: Any) -> None:
    """A method need return nothing, but a schedule that it returns within its limits counts.

    Under a budget that takes an evaluation, like the score of any other schedule.
    """
    search._pay_for_measuring()
    if type(result) is dict and result.keys() == {each.name for each in state.case.outages}:
        result = [result[each.name] for each in state.case.outages]
    if isinstance(result, list | tuple | np.ndarray):
        starts = search._whole_weeks(result, f"{name} returned a schedule, and gms", 1) - 1
        if not state.problem.is_feasible(starts):
            state.note(f"The schedule that {name} returned breaks a constraint.")
        elif state.has_budget and state.effort_left > 0 and not search._has_overrun:
            search.score(starts + 1)
        elif not (state.has_budget or search._has_overrun):
            state.offer(starts, objective := state.scorer.estimate(starts))
            state.found.contenders.append(Proposal(starts, objective))
        elif state.scorer.estimate(starts) < to_beat(state.best_objective):
            state.note(f"The schedule that {name} returned is not used, as it came past its limit.")
    elif result is not None:
        kind = type(result).__name__
        state.note(f"The {kind} that {name} returned is no schedule, and is not used.")


def _score_start(search: Search) -> None:
    search.score(search.start)
    search.violation(search.start)


_IDLE = Method("own", 0, partial(_run, _score_start, "own", False), _params_type(_score_start, []))
