"""CP-SAT on all cores, with the model that HiGHS gets, scaled to integers."""

import os
from itertools import chain
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from benchmarks.peers.task import Record, Task

# Of the settings tried, many strategies on fine costs did best with few outages, and the full
# linear relaxation on coarser costs with more.
FEW_OUTAGES = 20


def cp_sat(task: Task, limit_s: float) -> Record:
    is_small = len(task.weeks) <= FEW_OUTAGES
    units_per_mw = 10**7 if is_small else 10**5
    model = cp_model.CpModel()
    counts = []
    for _, weeks, members in task.kinds():
        counts.append(
            [model.new_int_var(0, len(members), "") for _ in range(task.horizon - weeks + 1)]
        )
        model.add(sum(counts[-1]) == len(members))
    total_mw = int(task.size_mw.sum())
    out_mw = [model.new_int_var(0, total_mw, "") for _ in range(task.horizon)]
    costs = [model.new_int_var(0, total_mw * units_per_mw, "") for _ in range(task.horizon)]
    for week, week_out_mw in enumerate(out_mw):
        terms: list[Any] = [
            size_mw * sum(own[max(week - weeks + 1, 0) : week + 1])
            for (size_mw, weeks, _), own in zip(task.kinds(), counts, strict=True)
        ]
        model.add(week_out_mw == sum(terms))
    start_mw, start_costs = task.out_mw(task.start).tolist(), [0] * task.horizon
    for week, *line in task.tangents():
        intercept, slope = (round(term * units_per_mw) for term in line)
        model.add(costs[week] >= intercept + slope * out_mw[week])
        start_costs[week] = max(start_costs[week], intercept + slope * start_mw[week])
    model.minimize(sum(costs))
    # Every variable is hinted, so that the start counts as a solution at once.
    hints = [*np.concatenate(task.to_counts(task.start)).tolist(), *start_mw, *start_costs]
    for variable, value in zip(chain(*counts, out_mw, costs), hints, strict=True):
        model.add_hint(variable, value)

    class Listener(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            starts = task.to_starts(
                [np.array([self.value(item) for item in own]) for own in counts]
            )
            record.note(task.objective(starts))

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = limit_s
    solver.parameters.num_workers = max(os.cpu_count() or 1, 8 if is_small else 1)
    solver.parameters.linearization_level = 1 if is_small else 2
    solver.parameters.random_seed = task.seed
    record = task.begin(limit_s)
    solver.solve(model, Listener())
    return record
