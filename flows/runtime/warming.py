"""Compiling kernels before trials need them, so that no trial's time includes it."""

from collections.abc import Callable, Container
from contextlib import suppress

from gms.study.plan import Plan


def warm_kernels(
    plan: Plan, methods: Container[str] | None = None, until: Callable[[], bool] = lambda: False
) -> None:
    from gms.solvers.warm_up import warm_up
    from gms_flows.runtime.compiling import announcing_compilation

    needs = {
        (each.scenario.case.objective, each.choice.method): each.scenario.case
        for each in plan.every_set
        if methods is None or each.method in methods
    }
    with announcing_compilation():
        for (_, method), case in needs.items():
            if until():
                return
            with suppress(Exception):  # The method's trials meet the same error, and record it.
                warm_up(case, method)
