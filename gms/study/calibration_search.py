"""Fibonacci search: the least of a function of one variable, in few evaluations."""

from collections.abc import Callable, Sequence

Measure = Callable[[Sequence[float]], Sequence[float]]


def fibonacci_search(measure: Measure, low: float, high: float, accuracy: float) -> float:
    """The best point tried, once the range has shrunk to `accuracy` or less.

    `measure` gives the function at some points, and is never asked for a point twice. If the
    function has one minimum, it lies in that last range.
    """
    spans = [1, 2, 3]
    while 2 * (high - low) / spans[-1] > accuracy:
        spans.append(spans[-1] + spans[-2])
    # Whole places on a grid, so that the point kept from the step before is met again exactly.
    spacing = (high - low) / spans[-1]
    values: dict[int, float] = {}

    def difference(left: int, right: int) -> float:
        if new := [place for place in (left, right) if place not in values]:
            values.update(zip(new, measure([low + spacing * place for place in new]), strict=True))
        return values[left] - values[right]

    start = 0
    for short, long in zip(spans[-3::-1], spans[-2::-1], strict=False):
        # A tie is a plateau, where no trial leaves its start: the ends tell which way is down.
        if (difference(start + short, start + long) or difference(start, start + short + long)) > 0:
            start += short
    return low + spacing * min(values, key=values.__getitem__)
