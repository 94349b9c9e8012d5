"""HiGHS on a MILP: identical outages counted, and tangents under each week's cost."""

from typing import Any

import highspy
import numpy as np

from benchmarks.peers.task import Floats, Ints, Record, Task

# Each stage makes the outages of at least this share of the largest integral.
STAGE_SHARES = (0.75, 0.35, 0.18, 0.1, 0.0)
# Ten times the default, since only the schedule counts here, and not the proof.
HEURISTIC_EFFORT = 0.5


class _Model:
    def __init__(self, task: Task, limit_s: float) -> None:
        self.task, self.highs = task, highspy.Highs()
        highs = self.highs
        highs.silent()
        self.counts: list[list[int]] = []
        terms: list[list[Any]] = [[] for _ in range(task.horizon)]
        for size_mw, weeks, members in task.kinds():
            own = [highs.addVariable(0, len(members)) for _ in range(task.horizon - weeks + 1)]
            highs.addConstr(highs.qsum(own) == len(members))
            self.counts.append([variable.index for variable in own])
            for start, variable in enumerate(own):
                for week in range(start, start + weeks):
                    terms[week].append(size_mw * variable)
        lengths = list(map(len, self.counts))
        self.size_mw = np.repeat([size_mw for size_mw, _, _ in task.kinds()], lengths)
        self.most = np.repeat([float(len(members)) for _, _, members in task.kinds()], lengths)
        out_mw = [highs.addVariable() for _ in terms]
        costs = [highs.addVariable(obj=1) for _ in terms]
        for week, week_terms in enumerate(terms):
            highs.addConstr(out_mw[week] == highs.qsum(week_terms))
        for week, intercept, slope in task.tangents():
            if slope > 1e-8:
                highs.addConstr(costs[week] - slope * out_mw[week] >= intercept)
        highs.cbMipImprovingSolution.subscribe(self._note)
        highs.setOptionValue("random_seed", task.seed)
        highs.setOptionValue("mip_heuristic_effort", HEURISTIC_EFFORT)
        self._homes = self._home_counts = np.zeros(0, np.int64)
        self.best = task.start
        self.record = task.begin(limit_s)

    @property
    def seconds_left(self) -> float:
        return self.record.limit_s - self.record.elapsed_s()

    def limit_moves(self) -> None:
        """Identical outages may trade places for nothing, which spares HiGHS their symmetry."""
        highs, known = self.highs, np.concatenate(self.task.to_counts(self.task.start))
        choices, self._homes = highs.getVariables(), np.flatnonzero(known)
        self._home_counts = known[self._homes]
        stays = [highs.addVariable(0, int(count)) for count in self._home_counts]
        for stay, column in zip(stays, self._homes.tolist(), strict=True):
            highs.addConstr(stay <= choices[column])
        highs.addConstr(highs.qsum(stays) >= len(self.task.start) - self.task.most_moves)

    def solve(self, least_whole_mw: float, seconds: float, fixed: Floats | None = None) -> Floats:
        """`fixed` holds a count for each choice, or NaN. Returns the same for those made whole."""
        highs, count = self.highs, len(self.size_mw)
        columns, whole = np.arange(count, dtype=np.int32), self.size_mw >= least_whole_mw
        fixed = np.full(count, np.nan) if fixed is None else fixed
        is_free = np.isnan(fixed)
        bounds = np.where(is_free, 0, fixed), np.where(is_free, self.most, fixed)
        highs.changeColsBounds(count, columns, *bounds)
        highs.changeColsIntegrality(count, columns, whole.astype(np.uint8))
        highs.clearSolver()
        known = np.concatenate(self.task.to_counts(self.best))
        if (is_free | (fixed == known)).all():
            values = self._values_of(self.best)
            highs.setSolution(len(values), np.arange(len(values), dtype=np.int32), values)
        highs.setOptionValue("time_limit", max(seconds, 0.01))
        highs.setOptionValue("mip_rel_gap", 0.0 if whole.all() else 2e-5)
        highs.run()
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return fixed
        return np.where(whole, np.rint(highs.getSolution().col_value[:count]), np.nan)

    def _values_of(self, starts: Ints) -> Floats:
        out_mw = self.task.out_mw(starts)
        costs = self.task.cost_and_slope(out_mw)[0]
        counts = np.concatenate(self.task.to_counts(starts))
        stays = np.minimum(counts[self._homes], self._home_counts)
        return np.concatenate([counts, out_mw, costs, stays])

    def _note(self, event: Any) -> None:
        values = np.array(event.data_out.mip_solution[: len(self.size_mw)])
        counts = np.rint(values).astype(np.int64)
        if np.abs(values - counts).max() < 1e-5:
            starts = self.task.to_starts([counts[own] for own in self.counts])
            if (objective := self.task.objective(starts)) < self.task.objective(self.best):
                self.best = starts
            self.record.note(objective)


def all_integral(task: Task, limit_s: float) -> Record:
    model = _Model(task, limit_s)
    model.solve(0, limit_s)
    return model.record


def few_moves(task: Task, limit_s: float) -> Record:
    model = _Model(task, limit_s)
    model.limit_moves()
    model.solve(0, limit_s)
    return model.record


def large_first(task: Task, limit_s: float) -> Record:
    """Only the large outages are integral. They are then fixed, and smaller ones follow."""
    model, fixed = _Model(task, limit_s), None
    for stage, share in enumerate(STAGE_SHARES):
        seconds = model.seconds_left / min(len(STAGE_SHARES) - stage, 2)
        fixed = model.solve(share * task.size_mw.max(), seconds, fixed)
    model.solve(0, model.seconds_left)
    return model.record
