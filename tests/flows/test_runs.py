import os

import httpx
import pytest
from prefect import flow
from prefect.client.orchestration import SyncPrefectClient
from prefect.exceptions import PrefectHTTPStatusError
from prefect.settings import get_current_settings

from gms_flows.errors import Resumable
from gms_flows.runs import Contact, gms_flow, run_here, supervisor


@flow
def double(number: int) -> int:
    return 2 * number


@pytest.mark.slow
@pytest.mark.parametrize(
    ("status", "detail"),
    [(403, "You have reached the maximum number of deployments"), (403, "No"), (409, "It exists")],
)
def test_a_server_that_refuses_the_deployment_still_runs_the_flow(api, monkeypatch, status, detail):
    request, refused = SyncPrefectClient.request, []

    def refusing(client, method, path, *arguments, **options):
        if path != "/deployments/":
            return request(client, method, path, *arguments, **options)
        refused.append(path)
        sent = httpx.Request(method, api.url + path)
        answer = httpx.Response(status, json={"detail": detail}, request=sent)
        raise PrefectHTTPStatusError(detail, request=sent, response=answer)

    monkeypatch.setattr(SyncPrefectClient, "request", refusing)
    assert run_here(double, number=21) == 42
    assert (len(refused), api.latest_run("double")["state_type"]) == (1, "COMPLETED")


@pytest.mark.parametrize("is_ours", [True, False])
@pytest.mark.slow
def test_giving_up_on_a_server_ends_retries_only_within_a_run_that_gms_began(
    api, monkeypatch, is_ours
):
    def retries():
        return get_current_settings().client.max_retries, os.getenv("PREFECT_CLIENT_MAX_RETRIES")

    @gms_flow("losing", None)
    def losing():
        with pytest.raises(Resumable):
            supervisor().regain_server()
        return retries()

    monkeypatch.setattr(Contact, "regain", lambda *_, **__: False)
    usual = retries()
    assert usual[0] > 0
    assert (run_here(losing) if is_ours else losing()) == ((0, None) if is_ours else usual)
    assert retries() == usual
