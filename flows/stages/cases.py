"""The stages that work case by case: ingest and scenarios. One bad case does not stop the rest."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

from prefect import get_run_logger, task
from prefect.states import Failed

from gms.errors import GmsError
from gms.study.cases import PreparedCase, case_entries, make_scenarios, read_with_plan
from gms.study.plan import make_plan
from gms_flows.resuming import Incomplete
from gms_flows.runtime.run import Run, stage
from gms_flows.runtime.tasks import UNCACHED


@stage("ingest")
def ingest(run: Run) -> None:
    """Read and validate each case, and store what was read."""
    now = date.today()  # once, so that midnight cannot come between two cases

    def read(case: PreparedCase) -> PreparedCase:
        case = read_with_plan(case.entry, now)
        assert case.reading is not None
        for line in case.reading.account:
            if line.startswith("Warning:"):
                run.warn(f"{case.entry.name}: {line}")
            else:
                get_run_logger().info("%s", line)
        return case

    run.cases = [PreparedCase(entry) for entry in case_entries(run.study)]
    failed = _for_each_case(run, "read", read)
    run.store.add_scenarios([case.reading.case for case in run.cases if case.reading])
    _fail_stage_for(failed)


@stage("scenarios")
def scenarios(run: Run) -> None:
    """Make each case's scenarios, and plan the trials on them."""

    def vary(case: PreparedCase) -> PreparedCase:
        assert case.reading is not None
        return replace(case, scenarios=make_scenarios(run.study, case.entry, case.reading.case))

    failed = _for_each_case(run, "scenarios", vary)
    run.plan = make_plan(run.study, run.cases)
    _fail_stage_for(failed)


def case_failures(failed: list[PreparedCase]) -> list[str]:
    return [f"Case '{case.entry.name}' failed: {case.error}" for case in failed]


def _fail_stage_for(failed: list[PreparedCase]) -> None:
    if failed:
        raise Incomplete("\n".join(case_failures(failed)))


def _for_each_case(
    run: Run, action: str, step: Callable[[PreparedCase], PreparedCase]
) -> list[PreparedCase]:
    """Returns the cases that this step failed on."""

    def advance(index: int) -> Any:
        try:
            run.cases[index] = step(run.cases[index])
        except Exception as error:
            foreseen = isinstance(error, GmsError | OSError)
            message = str(error) if foreseen else f"{type(error).__name__}: {error}"
            get_run_logger().error("%s", message, exc_info=not foreseen)
            run.warn(f"Case '{run.cases[index].entry.name}' has failed; the others go on.")
            run.cases[index] = replace(run.cases[index], error=message)
            return Failed(message=message)
        return None

    sound = [index for index, case in enumerate(run.cases) if case.error is None]
    for count, index in enumerate(sound, 1):
        run.stop.check()
        run.expect_tasks(count)
        name = f"{run.cases[index].entry.name}: {action}"
        _case_task(name, partial(advance, index), return_state=True)
    return [run.cases[index] for index in sound if run.cases[index].error is not None]


@task(name="case", task_run_name="{name}", **UNCACHED)
def _case_task(name: str, work: Callable[[], Any]) -> Any:
    return work()
