"""The two flows that compose the stages: a study, and a calibration."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any

from prefect.artifacts import create_markdown_artifact
from prefect.runtime import deployment, flow_run
from pydantic import Field, WithJsonSchema

from gms.errors import GmsError
from gms.limits import MAX_WORKERS
from gms.study.calibration import Calibration, Start, fibonacci_search, rounded
from gms.study.plan import PreparedCase, make_plan
from gms.study.study_file import read_study
from gms_flows.errors import Incomplete, Stopped
from gms_flows.runs import DEPLOYMENT, Execution, Run, gms_flow, open_run
from gms_flows.stages import (
    StudyStore,
    case_failures,
    close_run,
    ingest,
    publish_artifacts,
    run_trials,
    scenarios,
    summarise,
)

_TEXT = WithJsonSchema({"type": "string"})


def _run_name() -> str:
    given = flow_run.parameters.get("study", "comparison")
    text = given.get("name", "study") if isinstance(given, Mapping) else given
    study = Path(str(text).strip()).stem or "no study"
    plain = deployment.name in (None, study, DEPLOYMENT)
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
) -> StudyStore:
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
        for stage in (ingest, scenarios):
            with suppress(Incomplete):  # The other cases go on, and the run fails at its end.
                stage(run)
        return run_plan(run)


def run_plan(run: Run) -> StudyStore:
    """The stages from trials on, as one run in the store's record."""
    run.run_id = run_id = run.store.begin_run(run.plan)
    faults = case_failures(run.plan.failed_cases)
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
    close_run(run, run_id, failures)
    run.stop.check()
    summary = summarise(run, run_id)
    publish_artifacts(summary)
    if failures:
        raise Incomplete(failures, summary)
    return summary


class Request:
    """Not a dataclass: Prefect would copy the whole case into the run's parameters."""

    def __init__(self, calibration: Calibration, case: PreparedCase, start: Start) -> None:
        self.calibration = calibration
        self.case = case
        self.start = start

    def __iter__(self) -> Any:
        """What the UI shows among the run's parameters."""
        yield from (vars(self.calibration) | vars(self.start)).items()


class Calibrated:
    def __init__(self, params: dict[str, Any], summary: StudyStore) -> None:
        self.summary = summary
        values = ", ".join(f"{name} = {value!r}" for name, value in params.items())
        self.toml = f'[[methods]]\nmethod = "vfsa"\nparams = {{ {values} }}'


@gms_flow("calibrate", "{request.calibration.name}", validate_parameters=False)
def calibration_flow(request: Request, store: str, execution: Execution) -> Calibrated:
    """Choose T0 and C for very fast simulated annealing on one case."""
    calibration, start = request.calibration, request.start
    tried: list[float] = []
    with open_run(store, execution) as run:
        low, high = start.cooling_range
        run.tell(
            f"The mean worsening of the starting schedule by a step is {start.mean_worsening:.4g}, "
            f"so T0 = {start.temperature:g}, and C lies between {low:.2f} and {high:.2f}."
        )

        def measure(points: Sequence[float]) -> list[float]:
            coolings = [rounded(point) for point in points]
            tried.extend(coolings)
            return _mean_objectives(run, request, coolings)

        best = rounded(fibonacci_search(measure, low, high, calibration.accuracy))
        run.tell(f"Checking C = {best:g} on seeds that the search did not use.")
        run.study = calibration.whole_study(start.temperature, tried, best)
        run.plan = make_plan(run.study, [request.case])
        result = Calibrated(calibration.params(start.temperature, best), run_plan(run))
        create_markdown_artifact(f"```toml\n{result.toml}\n```", description="For a study file")
        return result


def _mean_objectives(run: Run, request: Request, coolings: list[float]) -> list[float]:
    step = request.calibration.search_study(request.start.temperature, coolings)
    values = " and ".join(f"{cooling:g}" for cooling in coolings)
    run.study = step.model_copy(update={"name": f"{request.case.entry.name[:150]} C={values}"})
    run.plan = make_plan(run.study, [request.case])
    run.store.add_scenarios(run.plan.cases.values())
    run_trials(run, quietly=True)
    sets = {each.choice.values["cooling"]: each for each in run.plan.sets if each.method == "vfsa"}
    means = []
    for cooling in coolings:
        stored = run.store.objectives(sets[cooling].trial_ids)
        objectives = [objective for objective in stored.values() if objective is not None]
        if len(objectives) < request.calibration.trials:
            raise GmsError(f"Trials with C = {cooling:g} gave no schedule. {run.first_failure}")
        means.append(fmean(objectives))
        run.tell(f"C = {cooling:<7g} mean objective {means[-1]:.7g}")
    return means
