"""What does running trials through Prefect and the store cost?

    python -m benchmarks.orchestration [PART...] [--quick]

tasks     2,000 trials, one to a task: is each task recorded as completed?
overhead  a study of minutes beside a bare thread pool, and on 1 worker beside 2, in three rounds
own       a pure Python method on 2ts, on 1 worker beside 2, in three rounds
growth    10,000 and 100,000 short trials: time for each trial, and peak memory
paper     the time and peak memory of `gms study paper`

Each part runs the real command on an empty store. Memory is the resident size of the study and its
Prefect server together. `--quick` only shows that the parts run: at its sizes, fixed costs swamp
the targets. store_queries.py times `method_summary` over a million trials.
"""

import tempfile
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.output import Line, Part, run_parts
from benchmarks.watched_study import watch_study
from gms.notices import counted
from gms.solvers.solve import warm_up
from gms.store import Store
from gms.study.plan import plan_study
from gms.study.study_file import read_study
from gms.study.trial import run_trial

SHORT = 'cases = ["1ts"]\n[[methods]]\nmethod = "vfsa"\nparams = { iterations = 200 }\n'
USUAL = 'cases = ["2ts", "3ts"]\n[[methods]]\nmethod = "de"\n[[methods]]\nmethod = "vfsa"\n'
OWN = f"""cases = ["2ts"]\nmethods = ['{Path(__file__).with_name("pure_python.py")}:climb']\n"""
PROBE_TRIALS = 100
BARE_POOL_S = 120
ROUNDS = 3
MAX_GB = 2.0


def tasks(folder: Path, quick: bool) -> Iterator[Line]:
    study, store = _write(folder, SHORT, 20 if quick else 2000), folder / "store"
    watched = watch_study(study, store, "--trials-per-task", 1)
    planned, completed = _planned(study), watched.batch_states["COMPLETED"]
    yield Line(
        f"Tasks recorded as completed, of {planned:,} (two are ds1 and ds2)",
        f"{completed:,}",
        "all",
        completed == planned == watched.batch_states.total() == _stored(store),
    )
    yield Line("Their run", f"{watched.run_s:.1f} s")


def overhead(folder: Path, quick: bool) -> Iterator[Line]:
    """A machine's speed drifts, so the run on 2 workers stands between the two it is set beside."""
    trials = 2 if quick else PROBE_TRIALS
    study = _write(folder, USUAL, trials)
    if not quick:
        study = _write(folder, USUAL, round(trials * BARE_POOL_S / _bare_pool_s(study)))

    ways = {
        f"{_planned(study):,} trials on a bare pool of 2 threads": partial(_bare_pool_s, study),
        "As a study on 2 workers, with its report": partial(_study_s, study, 2),
        "As a study on 1 worker": partial(_study_s, study, 1),
    }
    bare_s, two_s, one_s = yield from _in_turns(ways, quick)
    cost, costs = _median_ratio(two_s, bare_s)
    gain, gains = _median_ratio(one_s, two_s)
    yield Line("Study / bare pool", costs, "at most 1.15", cost <= 1.15)
    yield Line("Speed of 2 workers / 1", gains, "at least 1.8", gain >= 1.8)


def own(folder: Path, quick: bool) -> Iterator[Line]:
    study = _write(folder, OWN, 2 if quick else 160)
    ways = {f"On {counted(n, 'worker')}": partial(_study_s, study, n) for n in (1, 2)}
    gain, gains = _median_ratio(*(yield from _in_turns(ways, quick)))
    yield Line("Speed of 2 workers / 1", gains, "at least 1.6", gain >= 1.6)


def _study_s(study: Path, workers: int) -> float:
    with tempfile.TemporaryDirectory(dir=study.parent) as empty:
        return watch_study(study, Path(empty, "store"), "--workers", workers).run_s


def _in_turns(
    ways: Mapping[str, Callable[[], float]], quick: bool
) -> Generator[Line, None, list[list[float]]]:
    """Returns the seconds of each way, in each round."""
    seconds: dict[str, list[float]] = {name: [] for name in ways}
    for turn in range(1 if quick else ROUNDS):
        for name in list(ways)[:: -1 if turn % 2 else 1]:
            seconds[name].append(ways[name]())
    for name, rounds_s in seconds.items():
        yield Line(name, ", ".join(f"{each:.1f} s" for each in rounds_s))
    return list(seconds.values())


def _median_ratio(above: list[float], below: list[float]) -> tuple[float, str]:
    ratios = [a / b for a, b in zip(above, below, strict=True)]
    middle = median(ratios)
    return middle, f"{middle:.2f}, the median of {', '.join(f'{each:.2f}' for each in ratios)}"


def growth(folder: Path, quick: bool) -> Iterator[Line]:
    seconds = []
    for trials in (100, 1000) if quick else (10_000, 100_000):
        study, store = _write(folder, SHORT, trials), folder / f"store-{trials}"
        watched = watch_study(study, store)
        seconds.append(watched.run_s)
        whole = _stored(store) == _planned(study)
        yield Line(f"{trials:,} short trials", f"{watched.run_s:.1f} s", "all stored", whole)
        yield _memory("Their peak memory", watched.peak_gb)
    ratio = seconds[1] / seconds[0]
    yield Line("Time for ten times the trials", f"{ratio:.1f} times", "at most 11", ratio <= 11)


def paper(folder: Path, quick: bool) -> Iterator[Line]:
    store = folder / "store"
    watched = watch_study("paper", store, *(("--trials", 2) if quick else ()))
    measure = f"`gms study paper`, {_stored(store):,} trials, as a whole process"
    yield Line(measure, f"{watched.whole_s:.0f} s", "under 600 s", watched.whole_s < 600)
    yield _memory("Its peak memory", watched.peak_gb)


def _memory(measure: str, peak_gb: float) -> Line:
    return Line(measure, f"{peak_gb:.2f} GB", f"under {MAX_GB:g} GB", peak_gb < MAX_GB)


def _write(folder: Path, body: str, trials: int) -> Path:
    path = folder / f"trials-{trials}.toml"
    path.write_text(f"trials = {trials}\n{body}")
    return path


def _planned(study: Path) -> int:
    return plan_study(read_study(study)).trial_count


def _stored(store: Path) -> int:
    return Store(store).query("SELECT count(*) FROM trials WHERE status = 'ok'").rows[0][0]


def _bare_pool_s(study: Path) -> float:
    """The same trials on 2 threads, with no Prefect, no store and no report."""
    plan = plan_study(read_study(study))
    for each in plan.every_set:
        warm_up(each.scenario.case, each.choice.method)
    specs = list(plan.trials())
    began = time.perf_counter()
    with ThreadPoolExecutor(2) as pool:
        rows = list(pool.map(lambda spec: run_trial(plan.cases[spec.scenario_id], spec), specs))
    seconds = time.perf_counter() - began
    assert all(row and row["status"] == "ok" for row in rows)
    return seconds


def _in_new_folder(part: Callable[[Path, bool], Iterator[Line]]) -> Part:
    def run(quick: bool) -> Iterator[Line]:
        with tempfile.TemporaryDirectory() as folder:
            yield from part(Path(folder), quick)

    return run


if __name__ == "__main__":
    parts = (tasks, overhead, own, growth, paper)
    run_parts({part.__name__: _in_new_folder(part) for part in parts}, __doc__)
