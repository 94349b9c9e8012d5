"""What a fair comparison holds equal: the effort that a method may spend, and where it starts."""

from typing import Literal, NamedTuple, get_args

from gms.errors import refusal
from gms.model.coercion import coerced
from gms.notices import one_of, option, quoted

StartFrom = Literal["ds1", "random"]
MOST_EFFORT = 10**15
# A method that spends less than this share of its budget is said to have ended early.
NEARLY_ALL = 0.9


class Conditions(NamedTuple):
    """The same for every random method. The default leaves each to its own length and start.

    Attributes:
        budget: The evaluations and moves that a method may spend, together.
    """

    budget: int | None = None
    start_from: StartFrom | None = None

    @property
    def given(self) -> dict[str, int | str]:
        """Those that are set, by name."""
        return {name: value for name, value in self._asdict().items() if value is not None}


NO_CONDITIONS = Conditions()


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
