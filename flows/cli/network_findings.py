"""A network's findings take time, so they are made once, and only for output that has them."""

from pathlib import Path

from gms.model import Case, Schedule
from gms.report.schedule.network_findings import NetworkFindings, study_network
from gms_flows.cli.progress_bar import showing_progress
from gms_flows.terminal import say


def findings_for(
    case: Case, schedule: Schedule, as_json: bool, out: Path | None, margin_risk: float | None
) -> NetworkFindings | None:
    if not (case.lines and (as_json or out)):
        return None
    if out and margin_risk is not None:
        say("Warning: --margin-risk is not used, since a network has no margin: see the page")
    with showing_progress(case):
        found = study_network(case, schedule)
    say(*(found.notices if found else ()))
    return found
