"""The command that computes a study's stored trials again: verify."""

import json
import textwrap
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from gms.limits import usable_cores
from gms.notices import counted, listed
from gms.report.safe_text import printable
from gms_flows.cli import DEFAULT_STORE, StoreFolder, Workers
from gms_flows.cli.results import print_table
from gms_flows.terminal import announcing_compilation, say, showing_progress

if TYPE_CHECKING:
    from gms.model import Case
    from gms.store.verification import Finding, StoredRun
    from gms.study.trial import Row, TrialSpec

DIFFERENT, INCOMPLETE = 1, 3
TRIALS_FOR_A_WORKER = 64
_OBSTACLES = {
    "unfinished": "The run did not finish them.",
    "failed": "They failed when they ran, and have no result.",
    "time-limit": "A time limit made them depend on the machine's speed.",
    "other-version": "They are of another version of the method or the objective.",
    "untrusted": "They need a user's stored code. Give --trust if you would run it as a script.",
    "no-code": "The store lacks their code. Run the study again to add it.",
    "fails-here": "They fail on this machine.",
}


def verify(
    study: Annotated[str, Argument(metavar="STUDY", help="The study's name in the store.")],
    store: StoreFolder = DEFAULT_STORE,
    sample: Annotated[
        int | None, Option(min=1, metavar="N", help="Only so many trials, drawn at random.")
    ] = None,
    trust: Annotated[
        bool, Option("--trust", help="Run the users' methods and objectives that the store holds.")
    ] = False,
    run: Annotated[
        int | None,
        Option(min=1, max=10**11, metavar="N", help="An earlier run. [default: the latest]"),
    ] = None,
    workers: Workers = None,
) -> None:
    """Compute a study's trials again from the store alone, and list those that differ.

    The status is 1 if any differs, and else 3 if any could not be repeated.
    """
    from gms.store import Store
    from gms.store.verification import open_run

    with open_run(Store(store, say), study, run, trust) as stored:
        chosen = stored.sample(sample) if sample else stored.trial_ids
        with announcing_compilation(), showing_progress():
            findings = [*stored.missing, *_verified(stored, chosen, workers or usable_cores())]
    differing = [each for each in findings if each.differences]
    unrepeated = [each for each in findings if each.obstacle and not each.differences]
    if differing:
        rows = ((*each[:3], *map(_shown, one)) for each in differing for one in each.differences)
        print_table(["trial_id", "case", "method", "what", "stored", "found"], rows)
        print()
    whole = counted(len(stored.trial_ids) + len(stored.missing), "trial")
    scope = f"a sample of {len(findings):,} of its {whole}" if chosen != stored.trial_ids else whole
    same = len(findings) - len(differing) - len(unrepeated)
    print(f"Study {printable(study)}, run {stored.record['run_id']}: {scope}.")
    print(f"{same:,} the same, {len(differing):,} different, {len(unrepeated):,} not repeated.")
    notes = [*_obstacle_lines(unrepeated), *(_version_lines(stored.record) if differing else ())]
    notes += (f"{path} was changed after gms wrote it." for path in stored.altered_files)
    for line in notes:
        print(textwrap.fill(printable(line), 100, initial_indent="- ", subsequent_indent="  "))
    if differing or stored.altered_files:
        raise Exit(DIFFERENT)
    if unrepeated or not same:
        raise Exit(INCOMPLETE)


def _verified(stored: "StoredRun", trial_ids: Sequence[str], workers: int) -> list["Finding"]:
    from gms.interrupts import Interrupted, interruptible_pool, report_progress
    from gms.study.trial import run_trial
    from gms_flows.batches import end_idle_processes, run_trial_apart

    def rerun(case: "Case", spec: "TrialSpec") -> "Row":
        if row := (run_trial_apart if spec.code else run_trial)(case, spec, ended):
            return row
        raise Interrupted

    ended, trials = threading.Event(), stored.trials(trial_ids)
    findings: list[Finding] = []
    with interruptible_pool(workers) as pool:
        try:
            while some := list(islice(trials, workers * TRIALS_FOR_A_WORKER)):
                for finding in pool.map(lambda trial: trial.verify(rerun), some):
                    findings.append(finding)
                    report_progress("Verifying", len(findings) / len(trial_ids))
        finally:
            ended.set()
            end_idle_processes()
    return findings


def _shown(value: object) -> str:
    if isinstance(value, dict):
        value = " ".join(f"{key}={item}" for key, item in value.items() if key != "seconds")
    return textwrap.shorten("none" if value is None else str(value), 70, placeholder=" ...")


def _obstacle_lines(unrepeated: list["Finding"]) -> Iterator[str]:
    for obstacle, count in Counter(each.obstacle for each in unrepeated).items():
        alike = [each for each in unrepeated if each.obstacle == obstacle]
        methods = listed(dict.fromkeys(each.method for each in alike if each.method))
        subject = counted(count, "trial") + (f" of {methods}" if methods else "")
        detail = alike[0].detail.partition("\n")[0]
        yield f"Not repeated: {subject}. {_OBSTACLES[str(obstacle)]} {detail}"
    if rescored := sum(each.is_rescored for each in unrepeated):
        yield f"Of those, schedules that are feasible and score as stored: {rescored:,}."


def _version_lines(record: "Row") -> Iterator[str]:
    from gms.store.runs import software_versions

    then, now = json.loads(record["versions"] or "{}"), json.loads(software_versions())
    if changed := [f"{name} {old}" for name, old in then.items() if now.get(name, old) != old]:
        yield f"The run had other versions, which may be the cause: {', '.join(changed)}."
