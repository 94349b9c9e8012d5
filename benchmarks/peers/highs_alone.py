"""HiGHS on the whole MILP: identical outages counted, and tangents under each week's cost."""

from typing import Any

import highspy
import numpy as np

from benchmarks.peers.task import Record, Task


def highs_alone(task: Task, limit_s: float) -> Record:
    highs = highspy.Highs()
    highs.silent()
    counts = []
    terms: list[list[Any]] = [[] for _ in range(task.horizon)]
    for size_mw, weeks, members in task.kinds():
        own = [highs.addIntegral(0, len(members)) for _ in range(task.horizon - weeks + 1)]
        highs.addConstr(highs.qsum(own) == len(members))
        counts.append([variable.index for variable in own])
        for start, variable in enumerate(own):
            for week in range(start, start + weeks):
                terms[week].append(size_mw * variable)
    out_mw = [highs.addVariable() for _ in terms]
    costs = [highs.addVariable(obj=1) for _ in terms]
    for week, week_terms in enumerate(terms):
        highs.addConstr(out_mw[week] == highs.qsum(week_terms))
    for week, intercept, slope in task.tangents():
        if slope > 1e-8:
            highs.addConstr(costs[week] - slope * out_mw[week] >= intercept)

    def note(event: Any) -> None:
        values = np.rint(event.data_out.mip_solution).astype(np.int64)
        starts = task.to_starts([values[own] for own in counts])
        record.note(task.objective(starts))

    highs.cbMipImprovingSolution.subscribe(note)
    highs.setOptionValue("time_limit", float(limit_s))
    highs.setOptionValue("mip_rel_gap", 0.0)
    record = Record(limit_s)
    highs.run()
    return record
