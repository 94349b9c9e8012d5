import os
import shutil
import signal
import sys
from functools import cache

import pytest
from hypothesis import HealthCheck, settings

from gms.inputs.cases import read_case
from gms.notices import Fault, Phrase
from tests.buckets import S3Server, dead_endpoint
from tests.store.scripted import quick_store

# Seeded, so that a failure repeats. No deadline: the first example may compile a kernel.
settings.register_profile(
    "gms",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("gms")

# A shell starts background jobs with Ctrl-C ignored, and the tests that send it would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)

# No test may reach Amazon or a metadata address, or use the credentials of whoever runs it.
for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
    del os.environ[name]
os.environ.update(
    AWS_EC2_METADATA_DISABLED="true",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    AWS_ENDPOINT_URL=dead_endpoint(),
    AWS_MAX_ATTEMPTS="1",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep in one process each file's tests, since they share set-ups."""
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            # The quick ones start one server between them. The slow ones need both processes.
            shares_server = "served" in item.fixturenames and not item.get_closest_marker("slow")
            group = "prefect" if shares_server else item.path.stem
            item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session", autouse=True)
def settings_stay_data():
    """In an f-string a `Phrase` becomes plain text, and the terminal would show Python's terms."""

    def checked(phrase, spec):
        is_ours = sys._getframe(1).f_globals["__name__"].startswith("gms")
        assert not (is_ours and Fault("", phrase).offers), f"An f-string flattens {phrase!r}"
        return format(str(phrase), spec)

    Phrase.__format__ = checked


@pytest.fixture(scope="session")
def built_in():
    return cache(lambda name: read_case(name).case)


@pytest.fixture(scope="session")
def small_store(tmp_path_factory):
    """SMALL_STUDY in three batches, with its gms.duckdb. Only for reading."""
    return quick_store(tmp_path_factory.mktemp("small"), batch_size=4, publish=True)[0]


@pytest.fixture
def s3(monkeypatch):
    """A real S3 server, which this process and its children use."""
    with S3Server() as server:
        for name, value in server.environment.items():
            monkeypatch.setenv(name, value)
        yield server


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, with its own background traffic switched off."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        pytest.skip("Chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=executable,
            args=[
                "--disable-background-networking",
                "--disable-component-update",
                "--disable-quic",
            ],
        )
        yield chromium
        chromium.close()
