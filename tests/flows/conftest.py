import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from importlib.metadata import version

import pytest
from filelock import FileLock

from gms_flows.server import quieten_prefect
from gms_flows.server.folder import ServerFolder
from tests.flows.processes import Commands

quieten_prefect()


@pytest.fixture(scope="session")
def give_history(pytestconfig):
    """Gives a store an empty history of runs, which saves its server half of its start."""
    home = pytestconfig.cache.mkdir(f"prefect-{version('prefect')}")
    with FileLock(home / "lock"):
        if not (home / "empty.db").exists():
            command = [sys.executable, "-m", "prefect", "server", "database", "upgrade", "--yes"]
            usual = {key: value for key, value in os.environ.items() if "PREFECT" not in key}
            subprocess.run(command, env=usual | {"PREFECT_HOME": str(home)}, check=True)
            with closing(sqlite3.connect(home / "prefect.db")) as history:
                history.execute("VACUUM INTO ?", [str(home / "empty.db")])

    def give(store):
        folder = ServerFolder(store)
        folder.gate()
        shutil.copy(home / "empty.db", folder.database)

    return give


@pytest.fixture
def commands(tmp_path):
    with Commands(tmp_path) as started:
        yield started


@pytest.fixture
def alone(commands, give_history):
    """Commands that start the store's own server."""
    give_history(commands.store)
    return commands


@pytest.fixture(scope="session")
def served(tmp_path_factory, give_history):
    """The `gms serve` that the tests of one process share, with the shipped schedules."""
    with Commands(tmp_path_factory.mktemp("served")) as started:
        give_history(started.store)
        serving = started.serve()
        yield serving
        serving.interrupt()
        serving.finish()


@pytest.fixture
def configured(commands, served):
    """Commands for which the shared server is the configured one."""
    commands.environment.update(served.api.settings)
    return commands


@pytest.fixture(scope="module")
def api(served):
    """Points flows that run in this process at the shared server."""
    from prefect.settings import temporary_settings

    from gms_flows.prefect_internals import send_last_records
    from gms_flows.server.records import release_runs

    with temporary_settings({"api.url": served.api.url, "api.auth_string": served.api.secret}):
        yield served.api
        send_last_records()
        release_runs()


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("gms_flows.stages.report_on", lambda _, folder: folder / "report.html")
