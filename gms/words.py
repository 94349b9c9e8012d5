"""Counts and names as messages write them."""

from collections.abc import Iterable


def quoted(text: object) -> str:
    shown = f"{text:.15g}" if isinstance(text, float) else " ".join(str(text).split())
    return f"'{shown}'" if len(shown) <= 70 else f"'{shown[:67]}...'"


def listed(names: Iterable[object], most: int = 6) -> str:
    """The first few of these, and a count of the rest."""
    names = list(names)
    shown = ", ".join(map(quoted, names[:most]))
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def spans(numbers: Iterable[int], most: int = 8) -> str:
    """Whole numbers as ranges: 1-3, 7."""
    ranges: list[list[int]] = []
    for number in sorted(numbers):
        if ranges and number == ranges[-1][1] + 1:
            ranges[-1][1] = number
        else:
            ranges.append([number, number])
    shown = [str(first) if first == last else f"{first}-{last}" for first, last in ranges[:most]]
    return ", ".join([*shown, "..."] if len(ranges) > most else shown)


def counted(count: float, thing: str) -> str:
    return f"{count:,.10g} {thing}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    """To two digits, in a unit that suits it."""
    for unit_s, unit in ((86_400, "days"), (3_600, "hours"), (60, "minutes")):
        if seconds >= 2 * unit_s:
            return f"{float(f'{seconds / unit_s:.2g}'):,g} {unit}"
    return "under 0.1 s" if seconds < 0.1 else f"{float(f'{seconds:.2g}'):g} s"
