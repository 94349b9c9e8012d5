"""gms study as a user runs it, with a server of its own or a configured one."""

import socket
from contextlib import ExitStack, suppress

import duckdb
import pytest

from gms_flows.server.folder import DEFAULT_PORT, LOOPBACK
from tests.flows.server_api import recorded_states
from tests.flows.studies import stored_rows, undisturbed_rows, write_case, write_study


@pytest.mark.slow
def test_a_study_takes_a_free_port_runs_and_leaves_nothing_behind(commands):
    study = write_study(commands.folder)
    with ExitStack() as held:
        with suppress(OSError):  # then it is in use already
            held.enter_context(socket.create_server((LOOPBACK, DEFAULT_PORT)))
        ended = commands.gms("study", study.name).finish()
    assert f"Port {DEFAULT_PORT} is in use" in ended.stderr
    assert "Watch this run at http://127.0.0.1:" in ended.stderr
    assert ended.stdout.splitlines()[2].split()[:4] == ["2ts", "ds2", "1", "124.022"]
    assert commands.alive() == []
    assert not (commands.store / "prefect" / "secret").exists()
    assert recorded_states(commands.store, "flow_run") == {"COMPLETED": 6}
    assert set(recorded_states(commands.store, "task_run")) == {"COMPLETED"}
    assert stored_rows(commands.store) == undisturbed_rows(study)
    with duckdb.connect(commands.store / "gms.duckdb") as database:
        assert database.sql("SELECT count(*) FROM trials_vs_reference").fetchall() == [(4,)]


@pytest.mark.parametrize(
    ("options", "arguments", "expected"),
    [
        ({"cases": ("north",)}, [], "plenty"),
        ({"trials": 3_000_000}, [], "3,000,001 trials; the limit is 2,000,000"),
        ({}, ["--dask", "nowhere"], "--dask: 'nowhere' is not an address"),
    ],
)
def test_bad_input_stops_before_any_server_starts(commands, options, arguments, expected):
    write_case(commands.folder / "north", capacity_mw="plenty")
    refused = commands.gms("study", write_study(commands.folder, **options), *arguments).finish(2)
    assert expected in refused.stderr
    assert not commands.store.exists()


def test_a_configured_server_that_cannot_be_reached_gives_one_message(commands):
    with socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        url = f"http://{LOOPBACK}:{deaf.getsockname()[1]}/api"
        commands.environment["PREFECT_API_URL"] = url
        refused = commands.gms("study", write_study(commands.folder)).finish(1)
    [message] = refused.stderr.splitlines()
    assert message.startswith(f"Error: Cannot reach the Prefect server at {url}")
