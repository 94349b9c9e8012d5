"""What if all the work takes longer than was asked for?"""

from collections.abc import Sequence
from dataclasses import replace

from gms.inputs.outages.request import Request, Span, Timing
from gms.inputs.reader import Log
from gms.notices import counted, listed


def with_overrun(
    requests: Sequence[Request], days: int, horizon_days: int, log: Log
) -> list[Request]:
    """Each outage ends so many days later, and needs in them what it did on its last day.

    A window still holds, unless the longer outage cannot fit in it. What is over stays as it was.
    """
    longer, overflowing = [], []
    for request in requests:
        if (span := request.timing.span) and span[1] < 1:
            longer.append(request)
            continue
        timing = _lengthened(request.timing, days)
        last = max(timing.earliest or 1, 1) + timing.days - 1
        if not span and timing.finish is not None and timing.finish < last <= timing.finish + days:
            timing = replace(timing, finish=timing.finish + days)
            overflowing.append(request.name)
        if not span and horizon_days < last <= horizon_days + days:
            timing = replace(timing, has_dated_window=True)  # It is then cut, and is no fault.
        longer.append(replace(request, timing=timing, overrun_days=days))
    log.note("", f"Every outage overruns by {counted(days, 'day')}", "overrun")
    if overflowing:
        text = f"The window of {listed(overflowing)} has no room for that, so it ends later too"
        log.note("", text, "overrun-window")
    return longer


def _lengthened(timing: Timing, days: int) -> Timing:
    def later(span: Span | None) -> Span | None:
        return span and (span[0], span[1] + days)

    return replace(
        timing,
        days=timing.days + days,
        stated_days=timing.stated_days + days,
        dates=later(timing.dates),
        own=later(timing.own),
    )
