"""Several files of load, one after another in time."""

from dataclasses import replace
from datetime import timedelta
from itertools import accumulate, pairwise

import numpy as np

from gms.errors import refusal
from gms.inputs.load.series import Series
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import HOUR
from gms.inputs.tables.numbers import Floats
from gms.inputs.time.extent import check_weeks, offer_of_years
from gms.inputs.time.gaps import MAX_GAP_HOURS
from gms.inputs.time.stamps import Stamps
from gms.inputs.time.timeline import Timeline, make_timeline
from gms.words import listed

MAX_LOAD_FILES = 2_000

_NOT_ZONES = "Files are joined in time; zones to add up belong in one file, as its columns."


def join_in_time(parts: list[Series], state: ReadingState) -> Series:
    for kind, differs in (
        ("has weeks and the other does not", lambda part: part.timeline is None),
        ("has dates and the other does not", lambda part: part.start_date is None),
        ("has sigma_mw and the other does not", lambda part: part.sigma_mw is None),
    ):
        if other := next((part for part in parts if differs(part) != differs(parts[0])), None):
            problem = f"This file cannot be joined to {parts[0].source}: one {kind}."
            raise refusal(other.source, problem, "Lay them out alike.")
    check_same_zones(parts)
    if other := next((part for part in parts if part.local.keys() != parts[0].local.keys()), None):
        problem = f"Its columns are not for the same buses or areas as those of {parts[0].source}."
        raise refusal(
            other.source, problem, f"Name them alike, or give {setting('load_by', 'share')}."
        )
    joined = (_join_weeks if parts[0].timeline is None else _join_steps)(parts, state)
    return replace(joined, unit_is_stated=all(part.unit_is_stated for part in parts))


def check_same_zones(parts: list[Series]) -> None:
    """A zone that one file lacks, or another unit, would pass for a sudden change of load."""
    widest = max(parts, key=lambda part: len(part.columns))
    largest = max(parts, key=lambda part: part.mw.max())
    for part in parts:
        if part.columns < widest.columns:
            lacking = listed(sorted(widest.columns - part.columns))
            problem = f"It lacks {lacking}, which {widest.source} has."
            raise refusal(
                part.source, problem, f"Add that, or give {setting('load_column', 'NAME')}."
            )
        if 100 * part.mw.max() < largest.mw.max():
            problem = f"Its load is under a hundredth of that in {largest.source}."
            raise refusal(part.source, problem, "Put each file's unit in its header.")


def _values(part: Series) -> Floats:
    return np.column_stack([part.stacked_mw, *([] if part.sigma_mw is None else [part.sigma_mw])])


def _with_values(first: Series, values: Floats) -> Series:
    sigma_mw = None if first.sigma_mw is None else values[:, -1]
    local = dict(zip(first.local, values.T[1:], strict=False))
    return replace(first, mw=values[:, 0], sigma_mw=sigma_mw, local=local)


def _join_weeks(parts: list[Series], state: ReadingState) -> Series:
    def start(part: Series) -> float:
        if part.start_date is None:
            return part.first_week
        return (part.start_date + timedelta(weeks=part.first_week - 1)).toordinal() / 7

    if parts[0].start_date is None and all(part.first_week == 1 for part in parts):
        text = f"each load file begins with week 1, so each follows the last. {_NOT_ZONES}"
        state.warn("", text + offer_of_years(state))
    else:
        parts = sorted(parts, key=start)
        for before, after in pairwise(parts):
            if abs(start(after) - start(before) - before.mw.size) > 0.5:
                problem = f"This file does not begin in the week after {before.source} ends."
                hint = f"Give each week once. {_NOT_ZONES}{offer_of_years(state)}"
                raise refusal(after.source, problem, hint)
        if parts[0].first_week != 1:
            raise refusal(parts[0].source, "No file has week 1.", "Number the weeks from 1.")
    check_weeks(sum(part.mw.size for part in parts), parts[-1].source, state)
    return _with_values(parts[0], np.concatenate([_values(part) for part in parts]))


def _join_steps(parts: list[Series], state: ReadingState) -> Series:
    pairs = [(part, part.timeline) for part in parts if part.timeline is not None]
    dated, in_utc = pairs[0][1].dated, all(line.in_utc for _, line in pairs)
    if dated:
        pairs.sort(key=lambda pair: pair[1].wall[0])
        for (before, line), (after, later) in pairwise(pairs):
            _check_seam(before, line, after, later, in_utc, offer_of_years(state))
    else:
        text = f"the load files have no dates, so each follows the last. {_NOT_ZONES}"
        state.warn("", text + offer_of_years(state))
    walls, end = [], 0
    for _, line in pairs:
        walls.append(line.wall if dated else line.wall - line.wall[0] + end)
        end = walls[-1][-1] + line.duration_s[-1]
    wall = np.concatenate(walls)
    offset = np.concatenate([line.wall - line.elapsed for _, line in pairs]) if in_utc else None
    again = [np.append(False, each[1:] <= np.maximum.accumulate(each)[:-1]) for each in walls]
    stamps = Stamps(wall, offset, np.concatenate(again), np.arange(wall.size) + 1, "start", dated)
    values = np.concatenate([_values(part) for part, _ in pairs])
    if not in_utc:
        # Steps that two files share have been found equal, and must not pass for a repeated hour.
        reached = accumulate((each.max() for each in walls[:-1]), max)
        is_new = [each > end for end, each in zip(reached, walls[1:], strict=True)]
        rows = np.concatenate([np.ones(walls[0].size, dtype=bool), *is_new])
        stamps, values = stamps.take(rows), values[rows]
    source = " and ".join(dict.fromkeys((pairs[0][0].source, pairs[-1][0].source)))
    aside = state.aside()
    timeline = make_timeline(stamps, values, source, aside)
    state.account += (line for line in aside.account if "filled" in line or "29 February" in line)
    return replace(_with_values(pairs[0][0], timeline.values), timeline=timeline)


def _check_seam(
    before: Series, line: Timeline, after: Series, later: Timeline, in_utc: bool, offer: str
) -> None:
    own, next_ = (each.elapsed if in_utc else each.wall for each in (line, later))
    gap_s = next_[0] - own[-1] - line.duration_s[-1]
    spans = f"This file covers {later.span()}, and {before.source} covers {line.span()}"
    if gap_s > MAX_GAP_HOURS * HOUR and "02-29" not in line.span()[-16:]:
        raise refusal(after.source, f"{spans}.", f"Give the load between them too.{offer}")
    _, ours, theirs = np.intersect1d(own, next_, return_indices=True)
    if gap_s < 0 and not (
        ours.size and np.allclose(before.stacked_mw[ours], after.stacked_mw[theirs])
    ):
        raise refusal(after.source, f"{spans}, with other values.", _NOT_ZONES + offer)
