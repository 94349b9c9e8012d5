"""gms calibrate: T0 and C for very fast simulated annealing on one case."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Option

from gms_flows.cli.case_flags import CaseFlags, takes_case
from gms_flows.cli.run_options import DEFAULT_STORE, Dask, StoreFolder, Workers

if TYPE_CHECKING:
    from gms.store import Store
    from gms.study.cases import PreparedCase


@takes_case
def calibrate(
    flags: CaseFlags,
    store: StoreFolder = DEFAULT_STORE,
    trials: Annotated[int, Option(min=2, metavar="N", help="Trials for each value of C.")] = 50,
    accuracy: Annotated[float, Option(metavar="X", help="Stop at this range of C.")] = 0.1,
    divider: Annotated[float, Option(metavar="D", help="The d of vfsa.")] = 80.0,
    iterations: Annotated[int, Option(metavar="N", help="The iterations of vfsa.")] = 50_000,
    seed: Annotated[int, Option(min=0, max=2**62, metavar="N", help="Seeds the trials.")] = 1,
    workers: Workers = None,
    dask: Dask = None,
) -> None:
    """Fit the temperature and cooling of vfsa to a case, and print them for a study file."""
    from gms.study.calibration import Calibration
    from gms.study.plan import make_plan
    from gms_flows.cli.signals import ending_cleanly
    from gms_flows.runtime.compiling import announcing_compilation
    from gms_flows.runtime.starting import flow_server

    with ending_cleanly():
        case = _prepared(flags)
        [(levels, scenario)] = case.scenarios.items()
        calibration = Calibration(case.entry, *levels, trials, seed, accuracy, divider, iterations)
        with announcing_compilation():
            start = calibration.estimate_start(scenario)
        plan = make_plan(calibration.search_study(start.temperature, start.cooling_range), [case])
        with flow_server(store, dask, plan) as store_path:
            from gms_flows.calibration import Request, calibration_flow
            from gms_flows.runtime.launching import run_here
            from gms_flows.runtime.run import Execution

            result = run_here(
                calibration_flow,
                request=Request(calibration, case, start),
                store=str(store_path),
                execution=Execution(workers, dask=dask),
            )
            print(*_check_lines(result.summary, result.summary.study), sep="\n")
            print(f"# Report: {result.summary.report}\n{result.toml}", flush=True)


def _prepared(flags: CaseFlags) -> "PreparedCase":
    from gms.scenarios import make_scenario
    from gms.study.cases import PreparedCase
    from gms.study.definition import CaseEntry
    from gms_flows.cli.open_case import open_case

    reading = open_case(replace(flags, diversity=1.0, reserve=1.0, transfer=1.0))
    files = {key: str(value) for key in ("case", "units", "load") if (value := getattr(flags, key))}
    if flags.options.network:
        files["network"] = str(flags.options.network)
    entry = CaseEntry(name=reading.case.name[:200].strip() or "case", **files)
    levels = flags.diversity, flags.reserve, flags.transfer
    return PreparedCase(entry, reading, {levels: make_scenario(reading.case, *levels)})


def _check_lines(store: "Store", study: str) -> list[str]:
    """As comments, so that all of the output can be appended to a study file."""
    from gms.study.calibration import CALIBRATED, DEFAULT

    sets = {
        row["label"]: row
        for row in store.summary("confidence_intervals", study).records()
        if row["experiment"] == "check"
    }
    lines = [f"# Mean objective on {sets[DEFAULT]['trials']} seeds that the search did not use:"]
    for label in (CALIBRATED, DEFAULT):
        mean, low, high = (sets[label][key] for key in ("mean", "mean_low", "mean_high"))
        lines.append(f"#   {label:<10}  {mean:.7g}  (95% interval {low:.7g} to {high:.7g})")
    [better] = [
        row["better"]
        for row in store.summary("pairwise_tests", study).records()
        if {row["set_a"], row["set_b"]} == {CALIBRATED, DEFAULT}
    ]
    verdict = f"finds the {better} parameters better" if better else "cannot tell them apart"
    return [*lines, f"# A rank test {verdict}."]
