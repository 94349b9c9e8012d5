"""Rows of a plan that was made by the week, read against a case by the day.

Such a row says only in which week its outage starts. Its other cells show the rounding.
"""

from collections.abc import Iterator

from gms.inputs.fleet.request import Request, Span, ends_a_week, weeks_for
from gms.inputs.fleet.schedule_rows import Row
from gms.inputs.time.spans import week_time
from gms.model import Calendar, Outage


def week_if_rounded(row: Row, outage: Outage, request: Request | None, calendar: Calendar) -> Row:
    """Only the row's week, if it has the outage's length in whole weeks. Otherwise the row."""
    if (week := _starting_week(row, calendar)) is None:
        return row

    def lasts_weeks(count: int) -> bool:
        return any(row.suits(span, calendar) for span in _whole_weeks(week, count, calendar))

    only_week, own = _only(week, row, calendar), _own_weeks(outage, request, calendar)
    if own and week == own.start and not _counts_days(row) and lasts_weeks(len(own)):
        return only_week
    first = week_time(week, calendar).first
    is_dated = any(time.week is None for time in row.starts)
    if is_dated and row.suits((first, first + outage.weeks - 1), calendar):
        return row  # Nothing in it is rounded, so it may well mean the week's first day.
    counts = [weeks_for(outage.weeks), len(own)] if own else [weeks_for(outage.weeks)]
    return only_week if any(map(lasts_weeks, counts)) else row


def week_for_any_length(row: Row, calendar: Calendar) -> Row:
    """Only the week of a row in whole weeks, for an outage whose length has changed since."""
    week = _starting_week(row, calendar)
    return row if week is None or _counts_days(row) else _only(week, row, calendar)


def own_start_in(
    week: int, outage: Outage, request: Request | None, calendar: Calendar
) -> int | None:
    """The outage's own first day, if a plan by the week shows it as this week and may have it."""
    own, start = _own_weeks(outage, request, calendar), _own_start(outage)
    if not own or start is None or week not in (own.start, calendar.week_of(start)):
        return None
    is_on_its_weekday = not outage.start_on or (start - 1) % 7 + 1 in outage.start_on
    is_allowed = outage.earliest_start <= start <= outage.latest_start and is_on_its_weekday
    return start if is_allowed else None


def _starting_week(row: Row, calendar: Calendar) -> int | None:
    """None unless the case is by the day, and the row's cells are all in whole weeks."""
    if not calendar.by_day or not row.starts:
        return None
    start = row.starts[0]
    week = calendar.week_of(start.first) if start.week is None else start.week
    begins_right = all(time.first == week_time(week, calendar).first for time in row.starts)
    # A plan by the week shows seven days to its last week too, however long that is.
    ends_right = not row.lasts or any(d % 7 == 0 or ends_a_week(d, calendar) for d in row.lasts)
    # A date with no end and no length means that very day.
    is_a_day = not (row.end or row.lengths) and any(time.week is None for time in row.starts)
    return week if begins_right and ends_right and not is_a_day else None


def _only(week: int, row: Row, calendar: Calendar) -> Row:
    return row._replace(starts=[week_time(week, calendar)], end=None, lasts=(), lengths=())


def _counts_days(row: Row) -> bool:
    return not all(length.is_rough for length in row.lengths)


def _whole_weeks(week: int, count: int, calendar: Calendar) -> Iterator[Span]:
    """With 7 days to each week, and with the horizon's last week as long as it truly is."""
    first, last_week = 7 * week - 6, week + count - 1
    yield first, 7 * last_week
    if week <= calendar.weeks <= last_week:
        yield first, calendar.days


def _own_start(outage: Outage) -> int | None:
    return outage.earliest_start if outage.is_fixed else outage.own_start


def _own_weeks(outage: Outage, request: Request | None, calendar: Calendar) -> range | None:
    """The weeks that the outage's own dates touch, less any that its unit serves only in part."""
    if not calendar.by_day or (start := _own_start(outage)) is None:
        return None
    first, last = calendar.week_of(start), calendar.week_of(start + outage.weeks - 1)
    if request is None or request.timing.start is None:
        return range(first, last + 1)
    commissioned, retired = request.service
    if retired < calendar.days:
        last = min(last, calendar.week_of(retired + 1) - 1)
    return range(max(first, calendar.week_of(commissioned - 1) + 1), last + 1)
