"""Fibonacci search: the least of a function of one variable, in few evaluations."""

from collections.abc import Callable, Sequence

Measure = Callable[[Sequence[float]], Sequence[float]]


def fibonacci_search(measure: Measure, low: float, high: float, accuracy: float) -> float:
    """The best point tried, once the range around it is no longer than `accuracy`.

    `measure` gives the function at some points: two in the first step, and one in each later step.
    If the function has one minimum, it lies in that last range. Ties go to the lower point.
    """
    spans = [1, 2, 3]
    while 2 * (high - low) / spans[-1] > accuracy:
        spans.append(spans[-1] + spans[-2])
    # Whole places on a grid, so that the point kept from the step before is met again exactly.
    spacing = (high - low) / spans[-1]
    values: dict[int, float] = {}
    start = best = 0
    for short, long in zip(spans[-3::-1], spans[-2::-1], strict=False):
        left, right = start + short, start + long
        new = [place for place in (left, right) if place not in values]
        values.update(zip(new, measure([low + spacing * place for place in new]), strict=True))
        start, best = (start, left) if values[left] <= values[right] else (left, right)
    return low + spacing * best
