"""A case that was made in Python, as if it had been read from files."""

from dataclasses import replace

from gms.inputs.account import full_account
from gms.inputs.cases import Reading
from gms.inputs.options import ReadOptions, given
from gms.inputs.outages.request import Request, Timing
from gms.model import Calendar, Case, Outage

CASE_OPTIONS = ("objective", "load_sigma", "min_reserve_mw", "min_reserve_share", "voll")
"""The options that are fields of a case. The others say how to read files."""


def reading_of(case: Case, options: ReadOptions) -> Reading:
    """The case with these options, which must be among `CASE_OPTIONS`, and with its account."""
    case = replace(case, **given(options))
    stated = ReadOptions(objective=case.objective)  # so that the account gives no reason for it
    return Reading(
        case=case,
        notices=full_account(case, (), (), case.units, is_net=False, options=stated),
        input_hashes={},
        options=options,
        requests={outage.name: _as_request(outage, case.calendar) for outage in case.outages},
    )


def _as_request(outage: Outage, calendar: Calendar) -> Request:
    """By the day, with as much as the reader of a schedule asks of it."""
    period_days = 1 if calendar.by_day else 7
    days = period_days * outage.weeks
    earliest, latest = (
        calendar.first_day(outage.earliest_start),
        calendar.last_day(outage.latest_start),
    )

    def daily(amounts: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(amount for amount in amounts for _ in range(period_days))

    return Request(
        name=outage.name,
        unit=outage.unit,
        source="",
        where="",
        timing=Timing(days, days, earliest=earliest, latest=latest),
        service=(1, calendar.days),
        derate_mw=None,
        crews=daily(outage.crews),
        groups=(),
        after=(),
        gap_days=0,
        blackouts=(),
        start_on=outage.start_on,
        needs=tuple(replace(need, amounts=daily(need.amounts)) for need in outage.needs),
    )
