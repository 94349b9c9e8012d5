"""The command `gms study --mirror`, against a real S3 server."""

import re
import shutil
import sys
from pathlib import Path

import duckdb
import pytest

from gms.errors import InputError
from gms.store import Store
from gms_flows.schedules import read_schedules
from tests.buckets import SECRET, web_server
from tests.flows.studies import (
    COLUMNS,
    finish_times,
    stored_rows,
    undisturbed_rows,
    write_case,
    write_long_study,
)

HELD_AT = 4  # both directed searches, and two trials of vfsa
PAGE = (Path(__file__).parents[2] / "docs/operations.md").read_text(encoding="utf-8")
RECIPE = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]


def rows_by_recipe(url):
    """DuckDB would rather fetch its own extension for S3, if it were let."""
    duckdb.execute(
        "SET autoinstall_known_extensions = false; SET autoload_known_extensions = false"
    )
    exec(RECIPE.replace("s3://bucket/results", url), names := {})
    try:
        return sorted(names["trials"].select(*COLUMNS).fetchall())
    finally:
        duckdb.unregister_filesystem("s3")


@pytest.mark.slow
def test_a_killed_study_whose_store_is_lost_is_finished_by_the_same_command(configured, s3):
    configured.environment.update(s3.environment)
    configured.set_constants({"gms.store.mirror": {"PATIENCE_S": 400}})
    study, mirror = write_long_study(configured.folder), ("--mirror", f"{s3.url}/results")
    running = configured.held_study(study, *mirror)
    running.until(lambda: len(finish_times(configured.store)) == HELD_AT)
    running.kill()
    finished = finish_times(configured.store)
    shutil.rmtree(configured.store)
    configured.release()
    again = configured.gms("study", study, *mirror).finish()
    expected = undisturbed_rows(study)
    assert len(finished) == HELD_AT < len(expected)
    assert f"the store has {len(finished)} already" in again.stderr
    assert finished.items() <= finish_times(configured.store).items()
    assert stored_rows(configured.store) == rows_by_recipe(mirror[1]) == expected
    assert Store(configured.store).query("SELECT status FROM runs ORDER BY run_number").rows == [
        (None,),
        ("completed",),
    ]


@pytest.mark.slow
def test_a_server_that_goes_away_or_refuses_loses_nothing(configured, s3):
    configured.environment.update(s3.environment)
    study, mirror = write_long_study(configured.folder), ("--mirror", s3.url)
    running = configured.held_study(study, *mirror)
    s3.stop()
    configured.release()
    assert f"All results are in {configured.store}" in running.finish(1).stderr
    assert stored_rows(configured.store) == undisturbed_rows(study)

    s3.start()
    s3.refused = {"PUT"}
    refused = configured.gms("study", study, *mirror).finish(1)
    assert "The key is unknown" in refused.stderr and "Nothing was computed" in refused.stderr
    assert len(rows_by_recipe(s3.url)) < len(undisturbed_rows(study))

    s3.refused = set()
    assert "nothing to compute" in configured.gms("study", study, *mirror).finish().stderr
    configured.gms("store", "merge", s3.url, "--store", "elsewhere").finish()
    assert stored_rows(configured.folder / "elsewhere") == undisturbed_rows(study)


SCRIPT = """
import os, gms_flows
url, mirror = os.environ["CASE_URL"], os.environ["MIRROR"]
study = {
    "cases": [url.format("north")],
    "vary": {"load": [url.format("north/load.csv"), url.format("other.csv")]},
    "methods": ["ds1"],
}
print(gms_flows.run_study(study, mirror=mirror).report)
"""


@pytest.mark.slow
def test_no_secret_is_in_anything_that_a_run_wrote(alone, s3, tmp_path_factory):
    """It is S3's secret key, a password, and a signature in a study and in a case.toml."""
    served = tmp_path_factory.mktemp("served")
    write_case(served / "north")
    shutil.copy(served / "north/load.csv", served / "other.csv")
    with web_server(served, lambda request: request.path.endswith(SECRET)) as host:
        url = f"http://me:{SECRET}@{host}/{{}}?signature={SECRET}"
        (served / "north/case.toml").write_text(f'units = "{url.format("north/units.csv")}"')
        alone.environment |= s3.environment | {"CASE_URL": url, "MIRROR": s3.url, "PYTHONPATH": ""}
        alone.start(sys.executable, "-c", SCRIPT).finish()
        alone.gms("study", url.format("missing.toml")).finish(2)
        alone.gms("study", "--mirror", s3.url.replace("//", f"//me:{SECRET}@")).finish(2)
    s3.files.get(s3.url, str(alone.folder / "mirror"), recursive=True)
    written = {path: path.read_bytes() for path in alone.folder.rglob("*") if path.is_file()}
    for path in alone.folder.rglob("*.parquet"):
        written[path] = str(duckdb.read_parquet(str(path)).fetchall()).encode()
    places = {"results/prefect/*.db", "mirror/reports/*/report.html", "mirror/inputs/*", "*.err"}
    assert all(set(alone.folder.glob(place)) & written.keys() for place in places)
    assert any(host.encode() in text for path, text in written.items() if "prefect" in path.parts)
    assert [path for path, text in written.items() if SECRET.encode() in text] == []


def test_a_deployment_takes_a_mirror_but_no_secret(tmp_path):
    path = tmp_path / "schedules.toml"
    path.write_text('[a]\nstudy = "comparison"\nmirror = "memory://bucket/results/"')
    assert read_schedules(path)["a"].parameters["mirror"] == "memory://bucket/results"
    for key in ("study", "mirror"):
        keys = {"study": "comparison", key: f"memory://me:{SECRET}@bucket/a"}
        path.write_text("[a]\n" + "".join(f'{name} = "{text}"\n' for name, text in keys.items()))
        with pytest.raises(InputError) as caught:
            read_schedules(path)
        assert caught.value.faults[0].kind == "secret-in-url" and SECRET not in str(caught.value)
