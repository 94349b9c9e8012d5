"""The command that gives a verdict on each request for an outage."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from gms.errors import NoScheduleError
from gms_flows.cli import (
    CaseFlags,
    JsonFlag,
    Overwrite,
    StandardFlag,
    TodayFlag,
    date_or_week,
    takes_case,
)
from gms_flows.terminal import say, showing_progress


@takes_case
def check(
    flags: CaseFlags,
    requests: Annotated[
        Path, Option(metavar="FILE", help="The requests, with the columns of outages.csv.")
    ],
    schedule: Annotated[
        Path | None, Option(metavar="FILE", help="The plan. Without it: the outages' own dates.")
    ] = None,
    today: TodayFlag = None,
    tolerance: Annotated[
        float | None,
        Option(metavar="F", help="The fraction of the risk ahead that one may add. Default 0.01."),
    ] = None,
    standard: StandardFlag = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the verdicts as a workbook and a page here.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: JsonFlag = False,
) -> None:
    """Accept or refuse each request, and find the nearest date that would do."""
    from gms import checking
    from gms.report import verdicts
    from gms.report.verdicts import folder
    from gms_flows.cli.presenting import open_plan

    now = date_or_week(today)
    reading, plan = open_plan(flags, schedule, requests)
    if out is not None:
        folder.check_folder(out, reading, overwrite)
    case = reading.case
    with showing_progress():
        review = checking.check(
            case, plan, reading.requested, today=now, tolerance=tolerance, standard=standard
        )
    say(*review.notices)
    print((verdicts.as_json if as_json else verdicts.as_text)(case, review), flush=True)
    if out is not None:
        page = folder.write_verdicts(out, reading.noting(*review.notices), review, say, overwrite)
        say(f"Wrote the verdicts to {out}. Open {page}")
    if not review.is_clear:
        raise Exit(NoScheduleError.exit_status)
