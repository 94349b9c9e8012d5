"""The literature's two systems, beside Schlünz and van Vuuren's results of 2013, and `rts79`."""

from collections.abc import Iterator

from benchmarks.output import Line
from gms import read_case, solve

# In MW². The paper prints 13,665,000 for unit21, whose optimum is this.
TO_REACH = {"unit21": 13_664_879, "unit32": 33_627_292}
# The paper's bounds, after 12 hours.
PUBLISHED_BOUNDS = {"unit21": 11_977_600, "unit32": 33_479_440}
MOST_GAPS = {"unit21": 0.005, "unit32": 0.001, "rts79": 0.02}


def literature(quick: bool) -> Iterator[Line]:
    params, seeds = ({"effort": 0.01}, [1]) if quick else ({}, range(1, 11))
    for name, target in TO_REACH.items():
        case = read_case(name).case
        runs = [solve(case, "auto", params, seed=seed) for seed in seeds]
        values = [run.objective for run in runs]
        yield Line(
            f"`auto` on {name}, {len(runs)} seeds",
            f"best {min(values):,.0f}, worst {max(values):,.0f}; "
            f"{sum(round(value) <= target for value in values)} reach the target; "
            f"longest {max(run.seconds for run in runs):.1f} s",
            f"all at or below {target:,}",
            round(max(values)) <= target,
        )
    for name, most_gap in MOST_GAPS.items():
        run = solve(read_case(name).case, certify=True, time_limit_s=5 if quick else 60)
        assert run.gap is not None
        value = f"{run.objective:,.2f}, bound {run.lower_bound:,.2f}: {run.gap:.4%}"
        if bound := PUBLISHED_BOUNDS.get(name):
            value += f"; the published bound, {bound:,}, leaves {1 - bound / TO_REACH[name]:.2%}"
        measure = f"The gap of `{run.objective_name}` on {name}, in {run.seconds:.0f} s"
        yield Line(measure, value, f"{most_gap:.1%}", run.gap <= most_gap)
