"""The horizon as an axis on which period p is drawn from p - 0.5 to p + 0.5."""

from datetime import date

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gms.model import Calendar

_MOST_TICKS = 14
_MONTHS_APART = (1, 2, 3, 6, 12, 24, 60)
# Not by strftime, which follows the locale.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def label_time(axes: Axes, calendar: Calendar) -> None:
    """Dates where they are known, and then by the week also the weeks' numbers."""
    axes.set_xlim(0.5, calendar.periods + 0.5)
    numbered: Axes = axes
    if calendar.start_date is not None:
        ticks = date_ticks(calendar)
        places = [
            0.5 + (calendar.day_of(when) - 1) / (1 if calendar.by_day else 7) for when in ticks
        ]
        axes.set_xticks([min(x, calendar.periods + 0.5) for x in places], list(ticks.values()))
        if calendar.by_day:
            return
        numbered = axes.secondary_xaxis(-0.32)  # type: ignore[assignment]
    locator = MaxNLocator(_MOST_TICKS, integer=True, steps=[1, 2, 4, 5, 10], min_n_ticks=1)
    numbered.xaxis.set_major_locator(locator)
    numbered.set_xlabel(calendar.step.title())


def date_ticks(calendar: Calendar) -> dict[date, str]:
    """Days for a short horizon, then months, then years. A year is named at its first tick."""
    dates = [calendar.date_of(day) for day in range(1, calendar.days + 1)]
    if calendar.days <= 7 * _MOST_TICKS:
        apart = 7 if calendar.days > 2 * _MOST_TICKS else 1 + (calendar.days > _MOST_TICKS)
        chosen = dates[:: apart if calendar.by_day else 7]
        labels = {when: f"{when.day} {_MONTHS[when.month - 1]}" for when in chosen}
    else:
        firsts = [when for when in dates if when.day == 1]
        apart = next(n for n in _MONTHS_APART if len(firsts) <= n * _MOST_TICKS)
        chosen = [when for when in firsts if (12 * when.year + when.month - 1) % apart == 0]
        if apart >= 12:
            return {when: str(when.year) for when in chosen}
        labels = {when: _MONTHS[when.month - 1] for when in chosen}
    for when in {each.year: each for each in reversed(chosen)}.values():
        labels[when] += f"\n{when.year}"
    return labels
