"""CP-SAT on all cores, with the model that HiGHS gets, scaled to integers."""

import os
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from benchmarks.peers.task import Record, Task

UNITS_PER_MW = 10**7


def cp_sat(task: Task, limit_s: float) -> Record:
    model = cp_model.CpModel()
    counts = []
    for _, weeks, members in task.kinds():
        counts.append(
            [model.new_int_var(0, len(members), "") for _ in range(task.horizon - weeks + 1)]
        )
        model.add(sum(counts[-1]) == len(members))
    total_mw = int(task.size_mw.sum())
    out_mw = [model.new_int_var(0, total_mw, "") for _ in range(task.horizon)]
    costs = [model.new_int_var(0, total_mw * UNITS_PER_MW, "") for _ in range(task.horizon)]
    for week, week_out_mw in enumerate(out_mw):
        terms: list[Any] = [
            size_mw * sum(own[max(week - weeks + 1, 0) : week + 1])
            for (size_mw, weeks, _), own in zip(task.kinds(), counts, strict=True)
        ]
        model.add(week_out_mw == sum(terms))
    for week, intercept, slope in task.tangents():
        line = round(intercept * UNITS_PER_MW) + round(slope * UNITS_PER_MW) * out_mw[week]
        model.add(costs[week] >= line)
    model.minimize(sum(costs))

    class Listener(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            starts = task.to_starts(
                [np.array([self.value(item) for item in own]) for own in counts]
            )
            record.note(task.objective(starts))

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = limit_s
    solver.parameters.num_workers = os.cpu_count() or 1
    record = Record(limit_s)
    solver.solve(model, Listener())
    return record
