"""gms solve: one schedule for one case."""

import json
import sys
from contextlib import redirect_stdout
from typing import Annotated, Any

from typer import Option

from gms.errors import GmsError, describe
from gms.registry import METHODS
from gms_flows.cli.case_flags import CaseFlags, JsonFlag, MarginRiskFlag, OutFlag, takes_case
from gms_flows.cli.run_options import Overwrite


@takes_case
def solve(
    flags: CaseFlags,
    method: Annotated[
        str, Option(metavar="NAME", help=f"{', '.join(METHODS)}, or FILE.py:FUNCTION.")
    ] = "auto",
    param: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="A parameter of the method. Repeatable.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same schedule.")] = 1,
    time_limit: Annotated[
        float | None, Option(metavar="S", help="Search for this many seconds, on all cores.")
    ] = None,
    certify: Annotated[
        bool, Option("--certify", help="Also prove a lower bound and give the gap.")
    ] = False,
    out: OutFlag = None,
    overwrite: Overwrite = False,
    margin_risk: MarginRiskFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Find a maintenance schedule. Ctrl-C returns the best so far."""
    from gms.errors import NoScheduleError
    from gms.report.schedule import json_output, text_output
    from gms.report.schedule.folder import check_folder
    from gms.solvers.finding import find_method
    from gms_flows.cli.case_flags import key_values
    from gms_flows.cli.open_case import open_case
    from gms_flows.cli.progress_bar import showing_progress
    from gms_flows.terminal import say

    with redirect_stdout(sys.stderr):  # What a user's method prints is no part of the result.
        chosen = find_method(method, "--method")
    texts = key_values(param, "--param", "population=50")
    params = {name: _typed(text, chosen.parameters.get(name, Any)) for name, text in texts.items()}
    chosen.validate(params, "--param")
    reading = open_case(flags)
    case = reading.case
    if out is not None:
        say(*check_folder(out, reading.input_paths, case, overwrite=overwrite))

    from gms.solvers.solve import solve as find_schedule
    from gms_flows.cli.presenting import Output, present
    from gms_flows.cli.step_advice import advised
    from gms_flows.runtime.compiling import announcing_compilation

    try:
        with announcing_compilation(), redirect_stdout(sys.stderr), showing_progress(case):
            solution = find_schedule(
                case, chosen, params, seed=seed, time_limit_s=time_limit, certify=certify
            )
    except NoScheduleError as found:
        failure = advised(found, flags) if case.is_rounded else found
        if as_json:
            print(json_output.no_schedule(case, chosen.name, failure))
        raise failure from None
    except Exception as error:
        if chosen.code is None:
            raise
        say(describe(error).partition("\n")[2])
        if isinstance(error, GmsError):
            raise
        raise GmsError(f"The method {chosen.name} failed.") from None
    asked = [method, f"seed {seed}", *(param or ())]
    asked += [f"time limit {time_limit} s"] if time_limit else []
    output = Output(as_json, out, overwrite, margin_risk)
    present(reading, solution, ", ".join(asked), output, text_output.solved, json_output.solved)


def _typed(text: str, kind: Any) -> Any:
    """A parameter with no type of its own would otherwise reach the method as text."""
    try:
        return json.loads(text) if kind is Any or text[0] in "[{" else text
    except ValueError:
        return text
