"""How long a series may be, and the advice for one that may hold weather years."""

from gms.errors import refusal
from gms.inputs.reading_state import ReadingState
from gms.limits import MAX_WEATHER_YEARS, MAX_WEEKS, size_faults

WEATHER_YEARS = "--weather-years (in case.toml: weather_years = true)"

_WEEKS_IN_A_YEAR = 365.25 / 7


def offer_of_years(state: ReadingState) -> str:
    """A sentence to end a message with."""
    if state.options.weather_years:
        return ""
    return f" If these are equally likely versions of one year, give {WEATHER_YEARS}."


def too_long(weeks: int, state: ReadingState) -> str:
    """The problem, if any. A series that will be cut into years may be longer than a horizon."""
    faults = size_faults("weeks", weeks, MAX_WEEKS)
    if state.options.weather_years:
        faults = size_faults("weather years", (weeks + 1) // _WEEKS_IN_A_YEAR, MAX_WEATHER_YEARS)
    return "".join(fault.problem for fault in faults)


def check_weeks(weeks: int, where: str, state: ReadingState) -> None:
    if problem := too_long(weeks, state):
        raise refusal(where, problem, f"Check the input, or split the case.{offer_of_years(state)}")
