"""The printed link lets the store's owner in, and nobody else; the secret shows nowhere."""

import os
import socket
import stat
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

import httpx
import pytest

from gms.errors import GmsError
from gms_flows.server.folder import LOOPBACK, ServerFolder, basic_credentials
from gms_flows.server.process import is_own_connection
from gms_flows.starting import open_store
from tests.flows.processes import wait_for
from tests.flows.studies import stored_rows, undisturbed_rows
from tests.own_methods import write_own_study

NOBODY = 65534
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can be another account")


@contextmanager
def as_another_account():
    os.setresuid(NOBODY, NOBODY, 0)
    try:
        yield
    finally:
        os.setresuid(0, 0, 0)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def gives_secret(served, url, **headers):
    answer = httpx.get(url, headers=headers, trust_env=False)
    return basic_credentials(served.api.secret) in answer.text


@pytest.mark.slow
def test_only_the_printed_link_gives_the_secret_and_not_to_a_foreign_page(served):
    assert gives_secret(served, served.link)
    for url in (served.api.ui_url, f"{served.api.ui_url}/?ticket=", served.link[:-1]):
        assert not gives_secret(served, url)
    assert not gives_secret(served, served.link, Origin="http://127.0.0.1:1")
    assert not gives_secret(served, served.link, Host="example.org")


@needs_root
@pytest.mark.slow
def test_the_link_is_of_no_use_to_another_account(served):
    link = urlsplit(served.link)
    with as_another_account():
        theirs = socket.socket()
    with theirs, socket.create_connection((LOOPBACK, link.port)) as mine:
        theirs.connect((LOOPBACK, link.port))
        theirs.sendall(
            f"GET /?{link.query} HTTP/1.0\r\nHost: {link.netloc}\r\n"
            f"X-Forwarded-For: {LOOPBACK}:{mine.getsockname()[1]}\r\n\r\n".encode()
        )
        answer = theirs.makefile().read()
    assert answer.startswith("HTTP/1.1 ")
    assert basic_credentials(served.api.secret) not in answer


@pytest.mark.parametrize("platform", ["linux", "darwin"])
def test_a_connection_is_ours_only_while_we_hold_it(monkeypatch, platform):
    monkeypatch.setattr(sys, "platform", platform)
    with socket.create_server((LOOPBACK, 0)) as server:
        with socket.create_connection(server.getsockname()) as client:
            ends = client.getsockname(), server.getsockname()
            assert is_own_connection(*ends)
        assert not is_own_connection(*ends)


def test_a_store_that_was_left_open_is_closed(tmp_path):
    paths = [tmp_path / name for name in ("prefect/prefect.db", "deployments/schedules.toml")]
    for path in paths:
        path.parent.mkdir()
        path.parent.chmod(0o755)
        path.touch()
        path.chmod(0o644)
    open_store(tmp_path)
    assert [mode(path) for path in (tmp_path / "prefect", *paths)] == [0o700, 0o600, 0o600]


def test_no_secret_is_written_where_others_could_read_it(tmp_path):
    folder = ServerFolder(tmp_path)
    folder.path.mkdir()
    folder.path.chmod(0o755)
    with pytest.raises(GmsError, match="cannot be closed to other accounts"):
        folder.renew_secret()
    assert folder.secret() is None


@needs_root
def test_another_accounts_store_is_refused_by_name(tmp_path, monkeypatch):
    folder = ServerFolder(tmp_path)
    folder.gate()
    tmp_path.chmod(0o777)
    monkeypatch.chdir(tmp_path)  # The folders above are closed to other accounts.
    folder.path = folder.path.relative_to(tmp_path)
    with as_another_account(), pytest.raises(GmsError, match="is another account's"):
        folder.gate()


@pytest.mark.slow
def test_the_link_leads_to_a_runs_artifacts_and_the_secret_shows_nowhere(commands, served, browser):
    """On a local Dask cluster and with a method of one's own, for the most processes."""
    api, store, file = served.api, served.folder / "results", write_own_study(commands.folder)
    # The address alone will do for the store's own server, as a Prefect profile may have it.
    commands.environment["PREFECT_API_URL"] = api.url
    study = commands.gms("study", file, "--store", store, "--dask", "local", "--workers", 1)
    study.says("Running")
    command_lines = [" ".join(process.cmdline()) for process in commands.alive()]
    assert "Joining" in study.finish().stderr
    assert all(row in stored_rows(store) for row in undisturbed_rows(file))
    assert {task["state_type"] for task in api.task_runs(study.run_id)} == {"COMPLETED"}
    wait_for(lambda: commands.alive() == [])

    page = browser.new_page()
    page.set_default_timeout(120_000)
    page.goto(study.link.partition("?")[0])
    page.locator("input[type=password]").wait_for()
    page.goto(study.link)
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_text("Trials of own").first.wait_for()
    assert "ticket" not in page.url
    assert api.secret not in str(page.context.cookies())
    page.close()

    forms = [form.encode() for form in (api.secret[4:], basic_credentials(api.secret))]
    files = [path for top in (commands, served) for path in top.folder.rglob("*") if path.is_file()]
    holders = [path for path in files if any(form in path.read_bytes() for form in forms)]
    private = store / "prefect"
    assert holders == [private / "secret"]
    assert not any(form in line.encode() for form in forms for line in command_lines)
    assert mode(private) == 0o700
    assert {mode(private / name) for name in ("secret", "prefect.db", "server.log")} == {0o600}
