"""What `gms solve --json` and `gms evaluate --json` print."""

import json
from dataclasses import asdict

from gms.errors import NoScheduleError
from gms.evaluation import Evaluation
from gms.model import Case
from gms.report.risk import network_risk
from gms.report.schedule.network_findings import NetworkFindings
from gms.report.schedule.tables import schedule_table
from gms.solvers.solution import Solution

_EFFORT_AND_BOUND = ("evaluations", "moves", "seconds", "lower_bound", "gap")


def solved(
    case: Case, solution: Solution, evaluation: Evaluation, network: NetworkFindings | None = None
) -> str:
    return json.dumps(solution_record(case, solution, evaluation, network), indent=2)


def solution_record(
    case: Case, solution: Solution, evaluation: Evaluation, network: NetworkFindings | None = None
) -> dict[str, object]:
    return {
        "method": solution.method,
        **_score(evaluation),
        **{key: getattr(solution, key) for key in _EFFORT_AND_BOUND},
        "schedule": schedule_table(case, solution.schedule).records(),
        **_weather_years(evaluation),
        **_network(evaluation, network),
    }


def no_schedule(case: Case, method: str, error: NoScheduleError) -> str:
    result: dict[str, object] = {
        "method": method,
        "objective_name": case.objective,
        "feasible": False,
        **dict.fromkeys(("objective", "indices", *_EFFORT_AND_BOUND)),
        "schedule": [],
        "proved_infeasible": error.proved,
        "conflict": error.conflict,
        **({"advice": error.advice} if error.advice else {}),
    }
    return json.dumps(result, indent=2)


def evaluated(
    evaluation: Evaluation,
    against: dict[str, object] | None = None,
    network: NetworkFindings | None = None,
) -> str:
    more = {"against": against} if against else {}
    return json.dumps(evaluation_record(evaluation, network) | more, indent=2)


def evaluation_record(
    evaluation: Evaluation, network: NetworkFindings | None = None
) -> dict[str, object]:
    return {
        **_score(evaluation),
        "violations": evaluation.violations,
        **_weather_years(evaluation),
        **_network(evaluation, network),
    }


def _network(evaluation: Evaluation, network: NetworkFindings | None) -> dict[str, object]:
    if (added := network_risk(evaluation)) is None and network is None:
        return {}
    total = added and float(added.by_period.sum())
    record = {
        "one_node_objective": None if total is None else evaluation.objective - total,
        "adds": total,
        "adds_by_period": added and added.by_period.tolist(),
    }
    return {"network": record | (network.record() if network else {})}


def _errors(evaluation: Evaluation) -> dict[str, object]:
    """Only a network has any."""
    of_indices = evaluation.index_errors
    errors = {
        "standard_error": evaluation.standard_error,
        "index_errors": of_indices and asdict(of_indices),
    }
    return {key: value for key, value in errors.items() if value is not None}


def _weather_years(evaluation: Evaluation) -> dict[str, object]:
    years = [
        {"name": name, "objective": year.objective, "indices": _score(year)["indices"]}
        | _errors(year)
        for name, year in evaluation.weather_years.items()
    ]
    return {"weather_years": years} if years else {}


def _score(evaluation: Evaluation) -> dict[str, object]:
    return {
        "objective_name": evaluation.objective_name,
        "objective": evaluation.objective,
        "feasible": evaluation.feasible,
        "indices": evaluation.indices and asdict(evaluation.indices),
        **_errors(evaluation),
    }
