"""Trials whose results are given, so that the store and its SQL have known answers."""

import gzip
import shutil
from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path

from gms.store import Store
from gms.store.catalog import summaries
from tests.store.filling import fill_store

SMALL_STUDY = {"cases": ["1ts"], "trials": 10, "methods": [{"method": "de"}]}
SMALL_STUDY_TRIALS = 12  # with ds1 and ds2


def scripted_row(case, spec, outcome, start=None, **more):
    """`outcome` is an objective or a status. A start is at 10 evaluations, the result at 150."""
    row = {name: getattr(spec, name) for name in spec.__slots__}
    row |= {"seconds": 2.0, "finished_at": datetime.now(UTC)}
    if isinstance(outcome, str):
        return row | {"status": outcome, "error": f"It was {outcome}.", "seconds": 0.5}
    trace = [(10, 0, 0.25, start)] if start is not None and start > outcome else []
    return row | {
        "status": "ok",
        "objective": outcome,
        "start_objective": start,
        "evaluations": 300,
        "moves": 100,
        "start_weeks": [1 + (int(outcome) + index) % 40 for index in range(len(case.outages))],
        "trace": [*trace, (100, 50, 1.5, outcome)],
        **more,
    }


def by_seed(case, spec):
    return scripted_row(case, spec, 50.0 + spec.seed % 100)


def quick_store(path, study=SMALL_STUDY, run=by_seed, **options):
    """A filled store, and the list to which its notices go."""
    notices = []
    return fill_store(Store(path, notices.append), study, run=run, **options), notices


def computed_ids(path, study=SMALL_STUDY, run=by_seed):
    """Run the study, and give the id of each trial that had to be computed."""
    ids = []

    def counting(case, spec):
        ids.append(spec.trial_id)
        return run(case, spec)

    quick_store(path, study, counting)
    return ids


def results(store):
    return store.query(
        "SELECT study, set_name, trial, trial_id, seed, status, objective "
        "FROM trials_vs_reference ORDER BY ALL"
    ).rows


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


def copy_of_format(number, path):
    copy = shutil.copytree(Path(__file__).parent / f"format_{number}", path)
    (copy / "gms.duckdb").write_bytes(gzip.decompress((copy / "gms.duckdb.gz").read_bytes()))
    return copy


def answers(path, names=None):
    """By study, its rows of these summaries or of all, less the ids that a merge changes."""
    found = defaultdict(dict)
    with Store(path).connect() as connection:
        for name in names or summaries():
            sql = f"SELECT study, COLUMNS(lambda c: c <> 'set_id') FROM {name}"
            for study, *row in connection.sql(sql).fetchall():
                found[study].setdefault(name, []).append(row)
    return found
