"""The study flow, which composes the stages."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from prefect.runtime import deployment, flow_run
from pydantic import Field, WithJsonSchema

from gms.errors import GmsError
from gms.limits import MAX_WORKERS
from gms.study.study_file import read_study
from gms_flows.resuming import Incomplete, Stopped
from gms_flows.runtime import launching
from gms_flows.runtime.run import Execution, Run, gms_flow, open_run
from gms_flows.stages import cases, results
from gms_flows.stages.trials import run_trials

_TEXT = WithJsonSchema({"type": "string"})


def _run_name() -> str:
    given = flow_run.parameters.get("study", "comparison")
    text = given.get("name", "study") if isinstance(given, Mapping) else given
    study = Path(str(text).strip()).stem or "no study"
    plain = deployment.name in (None, study, launching.DEPLOYMENT)
    name = study if plain else f"{deployment.name}: {study}"
    return f"{name} {flow_run.scheduled_start_time:%Y-%m-%d %H:%M:%S}"


# Plain numbers and text, with 0 for the default: the UI makes a poor form of `int | None`.
@gms_flow("study", _run_name)
def study_flow(
    study: Annotated[str | Path | Mapping[str, Any], _TEXT] = "comparison",
    store: Annotated[str | Path, _TEXT] = "results",
    trials: Annotated[int, Field(ge=0)] = 0,
    workers: Annotated[int, Field(ge=0, le=MAX_WORKERS)] = 0,
    trials_per_task: Annotated[int, Field(ge=0)] = 0,
    dask: str = "",
) -> results.StudyStore:
    """Run a study: ingest its cases, make scenarios, run the trials, store and summarise them.

    Call it in a flow of your own to make it a subflow. It returns the `Store`.

    Args:
        study: A built-in study, such as comparison or paper, or a study file.
        store: The folder of results.
        trials: Replaces every count of trials. 0: as the study says.
        workers: Trials to run at once. 0: all cores.
        trials_per_task: Trials in a task. 0: a few seconds' worth.
        dask: A Dask scheduler's address, or local. Empty: no Dask.
    """
    definition = read_study(study, trials or None, missing_ok=True)
    execution = Execution(workers or None, trials_per_task or None, dask.strip() or None)
    with open_run(str(store), execution) as run:
        run.study = definition
        for stage in (cases.ingest, cases.scenarios):
            with suppress(Incomplete):  # The other cases go on, and the run fails at its end.
                stage(run)
        return run_plan(run)


def run_plan(run: Run) -> results.StudyStore:
    """The stages from trials on, as one run in the store's record."""
    run.run_id = run_id = run.store.begin_run(run.plan)
    faults = cases.case_failures(run.plan.failed_cases)
    try:
        run_trials(run)
    except Incomplete as error:
        faults.append(str(error))
    except BaseException as error:
        stopped = isinstance(error, Stopped) or not isinstance(error, Exception)
        with suppress(GmsError, OSError):  # On a full disk, the first error is the one to show.
            if stopped:
                run.store.finish_run(run_id, "interrupted")
            else:
                run.store.finish_run(run_id, "failed", str(error))
            run.store.publish()
        raise
    failures = "\n".join(faults) or None
    results.store(run, run_id, failures)
    run.stop.check()
    summary = results.summarise(run, run_id)
    results.publish_artifacts(summary)
    if failures:
        raise Incomplete(failures, summary)
    return summary
