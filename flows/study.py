"""The two flows that compose the stages: a study, and a calibration."""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from prefect.artifacts import create_markdown_artifact
from prefect.runtime import deployment, flow_run

from gms.errors import GmsError
from gms.report.study.study_report import report_folder
from gms.store.mirror import MirroredStore
from gms.study.calibration import Calibration, Start, fibonacci_search, rounded
from gms.study.plan import make_plan
from gms_flows.errors import Incomplete
from gms_flows.fan_out import run_pending
from gms_flows.prefect_internals import is_made_up
from gms_flows.runs import TERMINAL_DEPLOYMENT, gms_flow, is_from_deployment, supervisor
from gms_flows.stages import (
    Count,
    StoredRun,
    StorePath,
    StudyCases,
    StudyPlan,
    StudySource,
    StudyStore,
    Value,
    Workers,
    given_study_name,
    ingest,
    plan_trials,
    publish,
    run_trials,
    summarise,
    unless_failed,
)


def _run_name() -> str:
    if flow_run.name and not is_made_up(flow_run.name):
        return flow_run.name
    study = given_study_name()
    plain = deployment.name in (None, study, TERMINAL_DEPLOYMENT)
    name = study if plain else f"{deployment.name}: {study}"
    return f"{name} {flow_run.scheduled_start_time:%Y-%m-%d %H:%M:%S}"


@gms_flow("study", _run_name)
def study_flow(
    study: StudySource = "comparison",
    store: StorePath = "results",
    trials: Count = 0,
    workers: Workers = 0,
    trials_per_task: Count = 0,
    dask: str = "",
    report: bool = True,
    mirror: str = "",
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
        report: Whether to write the report. `gms report` can do so later.
        mirror: The URL of a copy of the store, such as s3://bucket/results. Empty: none.
    """
    supervisor().open_store(store, mirror.strip())  # first, so that a bad path costs no reading
    supervisor().tell_link()
    # In a terminal, a proof of infeasibility is a result, which is read. At night it must be told.
    needs_schedules = is_from_deployment()
    cases = _going_on(ingest, study, trials)
    planned = _going_on(plan_trials, cases)
    run = _going_on(run_trials, planned, store, workers, trials_per_task, dask, needs_schedules)
    return _concluded(run, report)


class Calibrated(NamedTuple):
    """The chosen parameters as a study file would give them, and the store with their check."""

    toml: str
    summary: StudyStore


@gms_flow("calibrate", "{calibration.name}")
def calibration_flow(
    calibration: Calibration,
    start: Start,
    cases: StudyCases,
    store: StorePath,
    workers: Workers = 0,
    dask: str = "",
    mirror: str = "",
) -> Calibrated:
    """Choose C for very fast simulated annealing on one case, and check it on other seeds."""
    supervisor().open_store(store, mirror.strip())
    supervisor().tell_link()
    low, high = start.cooling_range
    supervisor().tell(
        f"The mean worsening of the starting schedule by a step is {start.mean_worsening:.4g}, "
        f"so T0 = {start.temperature:g}, and C lies between {low:.2f} and {high:.2f}."
    )
    tried: list[float] = []

    def measure(points: Sequence[float]) -> list[float]:
        tried.extend(coolings := [rounded(point) for point in points])
        step = make_plan(calibration.search_study(start.temperature, coolings), cases.prepared)
        return _mean_objectives(StudyPlan(step), coolings, store, workers, dask)

    best = rounded(fibonacci_search(measure, low, high, calibration.accuracy))
    supervisor().tell(f"Checking C = {best:g} on seeds that the search did not use.")
    whole = make_plan(calibration.whole_study(start.temperature, tried, best), cases.prepared)
    run = _going_on(run_trials, StudyPlan(whole), store, workers, 0, dask)
    summary = _concluded(run)
    params = calibration.params(start.temperature, best)
    values = ", ".join(f"{name} = {value!r}" for name, value in params.items())
    toml = f'[[methods]]\nmethod = "vfsa"\nparams = {{ {values} }}'
    create_markdown_artifact(f"```toml\n{toml}\n```", description="For a study file")
    return Calibrated(toml, summary)


@gms_flow("calibration step", "C = {coolings}")
def _mean_objectives(
    step: StudyPlan, coolings: list[float], store: StorePath, workers: Workers, dask: str
) -> list[float]:
    """The trials of one step of the search. They are stored, but are no run of a study."""
    results = supervisor().open_store(store)
    results.add_scenarios(step.plan.cases.values())
    failed = run_pending(step.plan, results, workers, 0, dask, quietly=True)
    sets = {each.choice.values["cooling"]: each for each in step.plan.sets if each.method == "vfsa"}
    means = []
    for cooling in coolings:
        trial_ids = sets[cooling].trial_ids
        objectives = [each for each in results.objectives(trial_ids).values() if each is not None]
        if len(objectives) < len(trial_ids):
            raise GmsError(f"Trials with C = {cooling:g} gave no schedule. {failed.first}")
        means.append(fmean(objectives))
        supervisor().tell(f"C = {cooling:<7g} mean objective {means[-1]:.7g}")
    return means


def _concluded(run: StoredRun, report: bool = True) -> StudyStore:
    """The last stages. The flow then fails if a part of the run did, or if its mirror is behind."""
    summary, store = summarise(publish(run), report), supervisor().open_store(run.store)
    unsent = store.send_the_rest(report_folder) if isinstance(store, MirroredStore) else []
    return unless_failed([*run.failures, *unsent], summary)


def _going_on(stage: Callable[..., Value], *arguments: Any) -> Value:
    """A stage's value, even if some of its cases or trials failed: the run fails at its end."""
    try:
        return stage(*arguments)
    except Incomplete as error:
        return error.result
