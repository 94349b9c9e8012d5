"""gms study and gms calibrate. tests/flows/server has them with a server of their own."""

import ctypes
import shlex
import signal
import socket
import time
import tomllib

import pytest
from prefect.settings import temporary_settings

from gms.store import Store
from gms.study.study_file import parse_study
from gms_flows.cli.studies import ending_cleanly
from gms_flows.errors import Stopped
from gms_flows.server.folder import LOOPBACK
from tests.flows.studies import write_case, write_study
from tests.own_methods import write_own_study


@pytest.mark.parametrize(
    ("options", "arguments", "expected"),
    [
        ({"cases": ("north",)}, [], "plenty"),
        ({"trials": 3_000_000}, [], "3,000,001 trials; the limit is 2,000,000"),
        ({}, ["--dask", "nowhere"], "--dask: 'nowhere' is not an address"),
        (None, [], "Did you mean 'climb'"),
    ],
)
def test_bad_input_stops_before_any_server_starts(gms, tmp_path, options, arguments, expected):
    write_case(tmp_path / "north", capacity_mw="plenty")
    if options is None:
        study = write_own_study(tmp_path, "climb.py:clim")
    else:
        study = write_study(tmp_path, **options)
    refused = gms("study", study, *arguments)
    assert (refused.returncode, expected in refused.stderr) == (2, True)
    assert not (tmp_path / "results").exists()


def test_a_configured_server_that_cannot_be_reached_gives_one_message(gms, tmp_path):
    with socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        url = f"http://{LOOPBACK}:{deaf.getsockname()[1]}/api"
        with temporary_settings({"api.url": url}):
            refused = gms("study", write_study(tmp_path))
    [message] = refused.stderr.splitlines()
    assert refused.returncode == 1
    assert message.startswith(f"Error: Cannot reach the Prefect server at {url}")


@pytest.mark.slow
def test_a_configured_server_that_lacks_its_password_says_where_that_is(gms, served, tmp_path):
    with temporary_settings({"api.url": served.api.url, "api.auth_string": "gms:wrong"}):
        refused = gms("study", write_study(tmp_path))
    assert refused.returncode == 1
    assert "PREFECT_API_AUTH_STRING" in refused.stderr
    assert "STORE/prefect/secret" in refused.stderr


@pytest.mark.slow
def test_calibrate_prints_the_best_c_that_it_stored_checked_on_other_seeds(
    gms, api, no_report, tmp_path
):
    options = ("--trials", 3, "--iterations", 2000, "--accuracy", 1.5)
    printed = tomllib.loads(gms("calibrate", "2ts", *options).stdout)
    [method] = parse_study({"name": "mine", "cases": ["2ts"], **printed}, "mine.toml").methods

    store = Store(tmp_path / "results")
    means = store.query(
        "SELECT mean, (params ->> 'cooling')::DOUBLE FROM method_summary "
        "WHERE experiment = 'search' AND method = 'vfsa'"
    ).rows
    assert len(means) >= 3
    assert (min(means)[0], method.params["cooling"]) in means
    seeds = store.query(
        "SELECT list(DISTINCT seed) FROM trials_vs_reference WHERE method = 'vfsa' "
        "GROUP BY experiment"
    ).rows
    [(search,), (check,)] = seeds
    assert len({*search, *check}) == 6


def test_ctrl_c_in_a_callback_of_the_compiler_is_not_lost(gms):
    """ctypes prints an error that is raised there, and goes on. `gms` restores the handlers."""
    names = {"signal": signal}
    source = "def notify(): signal.raise_signal(signal.SIGINT)"
    exec(compile(source, "llvmlite/binding/executionengine.py", "exec"), names)
    with pytest.raises(Stopped), ending_cleanly():
        ctypes.CFUNCTYPE(None)(names["notify"])()
        time.sleep(60)


@pytest.mark.slow
def test_without_a_report_it_compares_and_gives_a_command_that_draws_one(gms, api, tmp_path):
    printed = gms("study", write_study(tmp_path), "--no-report").stdout
    assert "124.022" in printed
    assert not (tmp_path / "results" / "reports").exists()
    gms(*shlex.split(printed.rpartition("To draw it: gms ")[2]))
    assert (tmp_path / "results" / "reports" / "small" / "report.html").is_file()
