"""Finding a column that is the sum of others, so that nothing counts twice."""

import re

import numpy as np

from gms.inputs.load.column_words import TOTAL_WORDS
from gms.inputs.tables.labels import parse_header, vocabulary
from gms.inputs.tables.numbers import Floats

_ZONE_WORDS = vocabulary("zone region area north south east west central centre center")
_SAMPLE_ROWS = 600
_MOST_COLUMNS_FOR_SUBTOTALS = 80


def find_total(names: list[str], values: Floats) -> tuple[int, list[int]] | None:
    """A column and those that add up to it: all the others if possible, or else some of them."""
    values = values[~np.isnan(values).any(axis=1)]
    values = values[np.abs(values).sum(axis=1) > 0]
    values = values[:: len(values) // _SAMPLE_ROWS + 1]
    if not values.size or len(names) < 2:
        return None
    largest_first = np.argsort(-np.abs(values).sum(axis=0), kind="stable").tolist()
    everything = values.sum(axis=1)
    for total in sorted(largest_first[:2], reverse=True):
        parts = [column for column in range(len(names)) if column != total]
        if is_close(values[:, total], everything - values[:, total], len(parts)):
            # Zones made as fixed shares of one load add up by chance: 50%, 30% and 20%.
            by_chance = _in_proportion(values) and _is_zone(names[total]) and total < parts[-1]
            if is_named_total(names[total]) or (len(parts) > 1 and not by_chance):
                return total, parts
    for total in largest_first[::-1] if len(names) <= _MOST_COLUMNS_FOR_SUBTOTALS else ():
        for parts in _likely_parts(values, total):
            adds_up = is_close(values[:, total], values[:, parts].sum(axis=1), len(parts))
            if adds_up and (is_named_total(names[total]) or not _in_proportion(values[:, parts])):
                return total, parts
    return None


def is_named_total(name: str) -> bool:
    return parse_header(name).has(TOTAL_WORDS)


def _likely_parts(values: Floats, total: int) -> list[list[int]]:
    """The columns just before this one, or those that a least-squares fit gives a weight of 1."""
    others = np.delete(np.arange(values.shape[1]), total)
    weights = np.linalg.lstsq(values[:, others], values[:, total], rcond=None)[0]
    guesses = [list(range(first, total)) for first in range(total)]
    return [parts for parts in (*guesses, others[weights > 0.5].tolist()) if len(parts) > 1]


def is_close(total: Floats, added: Floats, parts: int) -> bool:
    """Each part may have been rounded, and a few rows may have been revised."""
    size = np.abs(total).mean()
    rounding = min(0.5 * (parts + 1), 0.01 * size)
    return size > 0 and (np.abs(total - added) <= max(rounding, 1e-3 * size)).mean() >= 0.95


def _in_proportion(values: Floats) -> bool:
    strengths = np.linalg.svd(values, compute_uv=False)
    return strengths.size < 2 or strengths[1] < 2e-3 * strengths[0]


def _is_zone(name: str) -> bool:
    return parse_header(name).has(_ZONE_WORDS) or bool(re.search(r"\d|\b\w$", name))
