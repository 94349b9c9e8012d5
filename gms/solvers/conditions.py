"""What a fair comparison holds equal: the effort that a method may spend, and where it starts."""

from typing import Literal, NamedTuple, get_args

from gms.errors import refusal
from gms.model.coercion import coerced
from gms.notices import one_of, option, quoted

StartFrom = Literal["ds1", "random"]
MOST_EFFORT = 10**15
# Efforts count as equal if the lower is at least this share of the higher.
NEARLY_ALL = 0.9


class Conditions(NamedTuple):
    """The same for every random method. None leaves each to its own length, or its own start."""

    budget: int | None = None  # evaluations and moves, together
    start_from: StartFrom | None = None


NO_CONDITIONS = Conditions()


def ended_early(spent: float, budget: int) -> bool:
    """Any method may leave one evaluation, where its next step would take two."""
    return spent + 1 < NEARLY_ALL * budget


def checked_conditions(budget: int | None, start_from: str | None) -> Conditions:
    """A budget implies a common start, or else a method could lead by its start alone."""
    budget = coerced("budget", budget, int | None)
    start = coerced("start_from", start_from, str | None)
    if budget is not None and not 1 <= budget <= MOST_EFFORT:
        hint = "Give a count of evaluations and moves, from 1 to 10^15."
        raise refusal(option("budget"), f"It is {budget:,}.", hint, "budget")
    if start not in (None, *get_args(StartFrom)):
        hint = "Give " + one_of("start_from", *get_args(StartFrom)) + "."
        raise refusal("", f"There is no start {quoted(start)}.", hint, "start")
    return Conditions(budget, start or ("ds1" if budget else None))
