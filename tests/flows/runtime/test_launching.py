import httpx
import pytest
from prefect import flow
from prefect.client.orchestration import SyncPrefectClient
from prefect.exceptions import PrefectHTTPStatusError

from gms_flows.runs import run_here


@flow
def double(number: int) -> int:
    return 2 * number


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
