"""Numbers, names and times as reports write them. A missing value is a dash."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from types import SimpleNamespace
from typing import SupportsInt

from gms.model import Calendar
from gms.notices import counted
from gms.report.safe_text import printable

MISSING = "-"
RELATIVE_TIE = 1e-9  # As in the SQL summaries.
LEAST_GAP = 1e-6

_KEY = re.compile(r"\w+(?==)")
_MOST_LINES = 6


def objective(value: float | None) -> str:
    """Three decimals, as the paper prints, but never fewer than five significant digits."""
    if value is None:
        return MISSING
    if abs(value) >= 1e6:
        return f"{value:,.0f}"
    return f"{value:,.3f}" if abs(value) >= 10 or value == 0 else f"{value:#.5g}"


def figure(value: float) -> str:
    """Six significant digits, and an exponent only for what is vanishingly small."""
    if abs(value) < 1e-6:
        return f"{value:.3g}"
    return f"{value:,.{max(0, 5 - math.floor(math.log10(abs(value))))}f}"


def brief(value: float) -> str:
    """Three significant digits, or all that come before the point."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def error_text(standard_error: float | None) -> str:
    """Words to follow a figure. They are empty if it is exact."""
    return f" (standard error {brief(standard_error)})" if standard_error else ""


def rough(error: float) -> str:
    return f"{error:.2g}" if error < 10 else f"{error:,.0f}"


def indices(whose: str, row: SimpleNamespace) -> Iterator[str]:
    """A sentence on a stored plan's LOLE and EENS, if it has them."""

    def with_error(value: float, error: float | None) -> str:
        return objective(value) + (f" ± {rough(error)}" if error else "")

    if row.lole_days is not None:
        sentence = f"{whose} LOLE is {with_error(row.lole_days, row.lole_days_error)} days"
        if row.eens_mwh is not None:
            sentence += f", and its EENS {with_error(row.eens_mwh, row.eens_mwh_error)} MWh"
        yield f"{sentence}."


def megawatts(value: float) -> str:
    return f"{round(value, 2) + 0:,.10g}"


def ratio(value: float | None) -> str:
    return MISSING if value is None else f"{value:.4f}"


def percent(fraction: float | None) -> str:
    """A gap or a change, to two significant digits or more."""
    if fraction is None:
        return MISSING
    if abs(fraction) < RELATIVE_TIE:
        return "0%"
    decimals = max(0, 1 - math.floor(math.log10(abs(100 * fraction))))
    return f"{100 * fraction:,.{decimals}f}%"


def gap(fraction: float | None) -> str:
    """Gaps as small as a solver's tolerances are not told apart."""
    is_tiny = fraction is not None and RELATIVE_TIE <= fraction < LEAST_GAP
    return f"<{100 * LEAST_GAP:g}%" if is_tiny else percent(fraction)


def percent_at_most(fraction: float) -> str:
    """Rounded up, so that a proved limit stays true."""
    if fraction <= LEAST_GAP:
        return f"{100 * LEAST_GAP:g}%"
    step = 10.0 ** min(-2, math.floor(math.log10(fraction)) - 1)
    return percent(math.ceil(fraction / step - 1e-9) * step)


def change(fraction: float | None) -> str:
    text = percent(fraction)
    return f"+{text}" if fraction and fraction > 0 and text != "0%" else text


def rank(value: float | None) -> str:
    return MISSING if value is None else f"{value:.2f}"


def share(fraction: float | None) -> str:
    """A share of trials. Only none is 0%, and only all is 100%."""
    if fraction is None:
        return MISSING
    if 0 < fraction < 0.01:
        return "<1%"
    return ">99%" if 0.99 < fraction < 1 else f"{fraction:.0%}"


def count(value: float | None) -> str:
    return MISSING if value is None else f"{value:,.0f}"


def short_count(value: float | None) -> str:
    if value is None:
        return MISSING
    rounded = float(f"{value:.3g}")
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if rounded >= size:
            return f"{rounded / size:g}{suffix}"
    return f"{value:.0f}"


def seconds(value: float | None) -> str:
    if value is None:
        return MISSING
    return f"{value:,.3f}" if round(value, 4) >= 0.001 else f"{value:.4f}"


def p_value(value: float | None) -> str:
    if value is None:
        return MISSING
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def p_statement(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {p_value(value)}"


def solved_of(solved: int, trials: int) -> str:
    return f"{trials:,}" if solved == trials else f"{solved:,} of {trials:,}"


def listed(items: Sequence[str], most: int = 6) -> str:
    shown = list(items) if len(items) <= most else [*items[: most - 1]]
    if len(shown) < len(items):
        shown.append(f"{len(items) - len(shown):,} more")
    return shown[0] if len(shown) == 1 else f"{', '.join(shown[:-1])} and {shown[-1]}"


def shortened(name: str, most: int = 32) -> str:
    """One printable line. The middle goes, since long names tend to differ at an end."""
    line = " ".join(printable(name).split())
    if len(line) <= most:
        return line
    return f"{line[: most // 2]}…{line[-((most - 1) // 2) :]}"


def first_lines(text: str, most: int) -> str:
    """A message with each of its faults on a line of its own, of at most `most` characters."""
    lines = [shortened(line, most) for line in text.splitlines() if line.strip()]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [f"And {len(lines) - _MOST_LINES + 1:,} more."]
    return "\n".join(lines)


def distinct(
    names: Iterable[str], most: float = 64, width: Callable[[str], float] = len
) -> dict[str, str]:
    """Each name, shortened to a `width` of at most `most`, and no two of them alike.

    In names such as "de crossover=0.5 population=10" it is the values that differ, so the keys
    are cut first. Names that still end up alike are numbered.
    """
    lines = {name: shortened(name, 200) for name in names}
    if any(width(line) > most for line in lines.values()):
        lines = _with_keys_cut(lines)

    def fitted(line: str, end: str = "") -> str:
        candidates = (shortened(line, size) + end for size in range(min(len(line), 80), 4, -1))
        return next((text for text in candidates if width(text) <= most), line + end)

    short = {name: fitted(line) for name, line in lines.items()}
    uses = Counter(short.values())
    return {
        name: text if uses[text] == 1 else fitted(lines[name], f" #{number}")
        for number, (name, text) in enumerate(short.items(), 1)
    }


def _with_keys_cut(lines: dict[str, str]) -> dict[str, str]:
    """Each word of a key keeps its first three letters, unless two keys would then be the same."""
    keys = {key for line in lines.values() for key in _KEY.findall(line)}
    cut = {key: "_".join(word[:3] for word in key.split("_")) for key in keys}
    uses = Counter(cut.values())
    cut = {key: short if uses[short] == 1 else key for key, short in cut.items()}
    return {name: _KEY.sub(lambda key: cut[key[0]], line) for name, line in lines.items()}


def dates_of(calendar: Calendar, first: int, last: int) -> list[str]:
    """The first and last date of these periods, counting whole weeks. Empty without dates."""
    days = calendar.first_day(first), last if calendar.by_day else 7 * last
    return [str(calendar.date_of(day)) for day in days] if calendar.start_date else []


def period_text(calendar: Calendar, period: int) -> str:
    """A day's date, or a period's number with any date on which it begins."""
    if calendar.by_day or not calendar.start_date:
        return calendar.name(period)
    return f"{calendar.name(period)} (from {dates_of(calendar, period, period)[0]})"


def when_text(calendar: Calendar, index: SupportsInt) -> str:
    """Such as "in week 3", for a place in an array by period."""
    return f"{'on' if calendar.by_day else 'in'} {period_text(calendar, int(index) + 1)}"


def span_text(calendar: Calendar, first: int, last: int) -> str:
    if calendar.by_day or not calendar.start_date:
        return calendar.name(first, last)
    return f"{' to '.join(dates_of(calendar, first, last))} ({calendar.name(first, last)})"


def shift_text(calendar: Calendar, old: tuple[int, int], new: tuple[int, int]) -> str:
    """How an outage's span changed. One that starts in the same week may touch more or fewer."""
    if shift := new[0] - old[0]:
        return f"{counted(abs(shift), calendar.step)} {'later' if shift > 0 else 'earlier'}"
    growth = new[1] - old[1]
    return f"{counted(abs(growth), calendar.step)} {'longer' if growth > 0 else 'shorter'}"


def scenario_name(
    case_name: str, diversity: float | None, reserve: float | None, transfer: float | None = None
) -> str:
    changes = {"diversity": diversity, "reserve": reserve, "transfer": transfer}
    changed = ", ".join(f"{axis} {v:.12g}" for axis, v in changes.items() if v not in (1, None))
    return f"{case_name} ({changed})" if changed else case_name


def same_as_printed(ours: float, published: float) -> bool:
    """A published value is rounded, so ours is compared at the same precision."""
    if abs(published) >= 1e6:  # The zeros at its end may only fill the places.
        digits = max(len(f"{abs(published):.0f}".rstrip("0")), 5)
        return f"{ours:.{digits}g}" == f"{published:.{digits}g}"
    return objective(ours) == objective(published)


def tied(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=RELATIVE_TIE)
