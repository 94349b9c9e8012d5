"""A user's function as a `Method`. Its keyword arguments are the parameters."""

import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, get_type_hints

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, create_model

from gms.errors import refusal
from gms.registry import METHODS
from gms.solvers.method import UNSET, Method, OwnCode, Params, values_of
from gms.solvers.own.search import LATE_CALLS, Overrun, Search
from gms.solvers.scoring import TIE
from gms.solvers.search_state import SearchState
from gms.solvers.start import feasible_start

Function = Callable[..., object]

# Part of every own method's version. Raise it whenever a change here can alter their results.
RUNNER_VERSION = 2
BUDGET = "max_evaluations"
_ANY_CLASS = ConfigDict(arbitrary_types_allowed=True)
_USAGE = "Write it like def climb(search, tries=5000), with a plain body."


class _Named(Params):
    model_config = _ANY_CLASS


class _AnyNames(_Named):
    model_config = ConfigDict(extra="allow")


def name_of(function: Function) -> str:
    while isinstance(function, partial):
        function = function.func
    return getattr(function, "__name__", type(function).__name__).strip("<>")


def own_method(function: Function, where: str = "", code: OwnCode | None = None) -> Method:
    name = code.name if code else name_of(function)
    if name in METHODS:
        raise refusal(where, f"'{name}' is the name of a built-in method.", "Rename the function.")
    keywords = _keywords(function, name, where)
    run = partial(_run, function, name, any(each.name == BUDGET for each in keywords))
    version = code.version if code else 0
    return Method(name, version, run, _params_type(function, keywords), warmed_by=_IDLE, code=code)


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


def _params_type(function: Function, keywords: list[inspect.Parameter]) -> type[BaseModel]:
    named = {each.name: each for each in keywords if each.kind is not each.VAR_KEYWORD}
    budget = named.pop(BUDGET).default if BUDGET in named else None
    usual = ... if budget is inspect.Parameter.empty else None if budget == math.inf else budget
    fields: dict[str, Any] = {
        BUDGET: (int | None, Field(usual, ge=1, le=10**15, validate_default=True))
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
    function: Function, name: str, takes_budget: bool, state: SearchState, params: Params
) -> None:
    keywords = values_of(params)
    state.budget = keywords.pop(BUDGET)
    if takes_budget and state.budget is not None:
        keywords[BUDGET] = state.evaluations_left
    feasible_start(state)
    state.forget_best()
    search = Search(state)
    try:
        _take_result(search, state, name, function(search, **keywords))
    except Overrun:
        state.notices.append(
            f"{name} was ended {LATE_CALLS:,} calls after must_stop() turned true."
        )
    state.require_result(name, "A method must score or return one, such as search.start.")


def _take_result(search: Search, state: SearchState, name: str, result: Any) -> None:
    """A method need return nothing, but a schedule that it returns within its limits counts."""
    if type(result) is dict and result.keys() == {each.name for each in state.case.outages}:
        result = [result[each.name] for each in state.case.outages]
    if isinstance(result, list | tuple | np.ndarray):
        starts = search._whole_weeks(result, f"{name} returned a schedule, and gms", 1) - 1
        inside = ((state.rules.earliest <= starts) & (starts <= state.rules.latest)).all()
        if not (inside and state.problem.is_feasible(starts)):
            state.notices.append(f"The schedule that {name} returned breaks a constraint.")
        elif not search._has_overrun:
            state.offer(starts, objective := state.objective(starts))
            state.contenders.append((objective, starts))
        elif state.objective(starts) < state.best_objective * (1 - TIE):
            state.notices.append(
                f"The schedule that {name} returned is not used, as it scored past its limit."
            )
    elif result is not None:
        kind = type(result).__name__
        state.notices.append(f"The {kind} that {name} returned is no schedule, and is not used.")


def _score_start(search: Search) -> None:
    search.score(search.start)


_IDLE = Method("own", 0, partial(_run, _score_start, "own", False), _params_type(_score_start, []))
