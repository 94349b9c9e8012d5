"""gms.duckdb in real clients of older versions. `make test-slow` installs the oldest.

To try another as well: pip install --target .venv/duckdb-1.5 'duckdb==1.5.*'
"""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from gms.report.schedule.tables import week_records
from gms.store import catalog
from gms.store.scores import add_scores
from tests.sql.test_cookbook import EXAMPLES, STUDY
from tests.store.filling import plan_of
from tests.store.nights import PEAKS_MW, Nights
from tests.store.scripted import quick_store

CLIENTS = sorted(Path(sys.prefix).glob("duckdb-*"))
ASKING = """
import pickle, sys, duckdb
client = duckdb.connect(sys.argv[1], config={"autoinstall_known_extensions": False})
answers = {name: client.sql(sql).fetchall() for name, sql in pickle.load(sys.stdin.buffer).items()}
client.execute("CREATE TABLE mine AS SELECT count(*) FROM schedules")
client.close()
pickle.dump((duckdb.__version__, answers), sys.stdout.buffer)
"""

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CLIENTS, reason="make test-slow installs an old DuckDB"),
]


def rounded(value):
    """Versions add numbers up in different orders."""
    if isinstance(value, dict):
        return rounded(list(value.items()))
    if isinstance(value, list | tuple):
        return [rounded(each) for each in value]
    return f"{value:.9g}" if isinstance(value, float) else value


@pytest.mark.parametrize("client", CLIENTS, ids=lambda path: path.name)
def test_every_table_view_and_example_answers_as_in_the_newest_duckdb(tmp_path, client):
    nights = Nights(tmp_path)
    store, study = nights.store, STUDY | {"trials": 3}
    quick_store(store.path, study)
    add_scores(store, plan_of(study).cases, 1, week_records)
    for peaks_mw in (PEAKS_MW, PEAKS_MW[::-1]):
        nights.write_load(peaks_mw)
        nights.run(schedule="previous")
    store.publish()

    database = store.path / "gms.duckdb"
    questions = {name: f"FROM {name}" for name in catalog.every_name()} | EXAMPLES
    asked = subprocess.run(
        [sys.executable, "-c", ASKING, database],
        input=pickle.dumps(questions),
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": str(client)},
        check=True,
    )
    version, answers = pickle.loads(asked.stdout)
    assert f"duckdb-{version}".startswith(client.name)
    assert all(answers[name] for name in ("schedules", "replan_schedules", "run_changes"))
    store.publish()
    with duckdb.connect(database, read_only=True) as newest:
        assert newest.sql("FROM mine").fetchall() == [(len(answers["schedules"]),)]
        for name, sql in questions.items():
            expected = newest.sql(sql).fetchall()
            assert sorted(rounded(answers[name]), key=str) == sorted(rounded(expected), key=str), (
                name
            )
