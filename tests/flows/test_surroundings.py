"""Commands in a place that is not as they expect: odd settings, and a store that is read-only."""

import os
import shutil
import subprocess

import pytest

from tests.command import GMS
from tests.flows.studies import write_study
from tests.store.scripted import quick_store

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("command", "name", "content", "expected"),
    [
        ("study", ".env", "NAME=Müller".encode("latin-1"), ".env: Prefect looks"),
        ("serve", ".env", "NAME=Müller".encode("utf-16"), ".env: Prefect looks"),
        ("study", "prefect.toml", b"[api", "prefect.toml"),
        ("study", ".env", b"PREFECT_API_REQUEST_TIMEOUT=soon", "request_timeout"),
        ("study", ".env", "PREFECT_SERVER_API_AUTH_STRING=ä:SECRET".encode(), "not ASCII"),
    ],
)
def test_settings_that_prefect_cannot_use_are_named(commands, command, name, content, expected):
    (commands.folder / name).write_bytes(content)
    arguments = [write_study(commands.folder)] if command == "study" else ["--port", 0]
    said = commands.gms(command, *arguments).finish(2).stderr
    assert expected in said
    assert "SECRET" not in said


def test_a_password_that_a_configured_server_cannot_check_is_named(configured):
    configured.environment["PREFECT_API_AUTH_STRING"] = "ada:pässword"
    assert "not ASCII" in configured.gms("study", write_study(configured.folder)).finish(2).stderr


def test_a_read_only_store_is_read_and_each_command_that_would_write_says_why_not(commands):
    account = []
    if os.geteuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("root ignores permissions, and setpriv is not on PATH")
        account = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    quick_store(commands.store, trials=1)
    study = write_study(commands.folder)
    subprocess.run(["chmod", "-R", "a-w", commands.store], check=True)
    try:
        assert "test" in commands.start(*account, *GMS, "store", "list").finish().stdout
        for arguments in (["study", study], ["report"], ["serve"], ["store", "prune", "--yes"]):
            said = commands.start(*account, *GMS, *arguments).finish(1).stderr
            assert f"the store {commands.store}: it is read-only" in said
            assert "Errno" not in said
    finally:
        subprocess.run(["chmod", "-R", "u+w", commands.store], check=True)
