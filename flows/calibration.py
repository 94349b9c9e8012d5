"""The calibration flow: a Fibonacci search whose steps are trials stages, then a check."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from prefect.artifacts import create_markdown_artifact

from gms.errors import GmsError
from gms.study.calibration import Calibration, Start, rounded
from gms.study.calibration_search import fibonacci_search
from gms.study.cases import PreparedCase
from gms.study.plan import make_plan
from gms_flows.runtime.run import Execution, Run, gms_flow, open_run
from gms_flows.stages.results import StudyStore
from gms_flows.stages.trials import run_trials
from gms_flows.study import run_plan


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
