"""Small studies, and the rows that they must give."""

import json
from contextlib import suppress

import pyarrow.parquet as pq

from gms.store import Store
from gms.study.plan import plan_study
from gms.study.study_file import read_study
from gms.study.trial import run_trial

COLUMNS = ("trial_id", "seed", "status", "objective", "evaluations", "start_weeks")
_known_rows = {}


def write_study(folder, trials=3, iterations=2000, cases=("2ts",), name="small"):
    path = folder / f"{name}.toml"
    path.write_text(
        f"cases = {json.dumps(cases)}\ntrials = {trials}\n"
        f'[[methods]]\nmethod = "vfsa"\nparams = {{ iterations = {iterations}, divider = 20 }}\n'
    )
    return path


def write_long_study(folder):
    """Enough trials that it can be held and disturbed several times."""
    return write_study(folder, trials=10, name="long")


def write_case(folder, capacity_mw=100):
    folder.mkdir(parents=True, exist_ok=True)
    units = f"unit,capacity_mw,maintenance_weeks\nA,{capacity_mw},2\nB,80,1\nC,50,3\n"
    (folder / "units.csv").write_text(units)
    peaks = "".join(f"{week},{120 + 7 * (week % 5)}\n" for week in range(1, 31))
    (folder / "load.csv").write_text(f"week,peak_mw\n{peaks}")


def stored_rows(store):
    return sorted(Store(store).query(f"SELECT {', '.join(COLUMNS)} FROM trials").rows)


def stored_count(store):
    """From the files' own counts, which is cheap enough to ask for again and again."""
    with suppress(FileNotFoundError):  # They are being merged.
        return sum(pq.read_metadata(file).num_rows for file in store.glob("**/trials/*.parquet"))
    return 0


def finish_times(store):
    return dict(Store(store).query("SELECT trial_id, finished_at FROM trials").rows)


def undisturbed_rows(study):
    """From a plain loop, with no Prefect and no store."""
    plan = plan_study(read_study(study))
    for spec in plan.trials(skip=_known_rows):
        row = run_trial(plan.cases[spec.scenario_id], spec)
        _known_rows[spec.trial_id] = tuple(row[column] for column in COLUMNS)
    return sorted(_known_rows[spec.trial_id] for spec in plan.trials())
