import pytest

from gms_flows.server import quieten_prefect
from tests.flows.processes import Commands

quieten_prefect()


@pytest.fixture
def commands(tmp_path):
    with Commands(tmp_path) as started:
        yield started


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    """The `gms serve` that tests share, with the shipped schedules."""
    with Commands(tmp_path_factory.mktemp("served")) as started:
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
    """Points flows that run in this process at the shared server. They draw no figures."""
    from prefect.settings import temporary_settings

    from gms_flows.prefect_internals import send_last_records
    from gms_flows.server.records import release_runs

    settings = {"api.url": served.api.url, "api.auth_string": served.api.secret}
    with temporary_settings(settings), pytest.MonkeyPatch.context() as patch:
        patch.setattr("gms.report.study.study_report._figures", lambda *_: [])
        yield served.api
        send_last_records()
        release_runs()
