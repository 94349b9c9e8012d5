"""Who may use the store's server: its own pages and local programs, and only with its secret."""

import json
import re
import socket
from http.server import BaseHTTPRequestHandler
from urllib.parse import urlsplit

import httpx
import pytest
from prefect.settings import temporary_settings
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from gms.errors import GmsError
from gms_flows.server import own_server
from gms_flows.server.folder import LOOPBACK, basic_credentials
from tests.flows.processes import listening, tunnel_to

POST_AND_LISTEN = """async ([api, name, headers]) => {
    // A Blob has no Content-Type, so the browser sends it without asking first.
    const body = new Blob([JSON.stringify({name})]);
    await fetch(`${api}/flows/`, {method: "POST", mode: "no-cors", body}).catch(() => {});
    await fetch(`${api}/flows/`, {method: "POST", headers, body}).catch(() => {});
    const events = new WebSocket(`${api.replace("http", "ws")}/events/out`, "prefect");
    return new Promise(tell => {
        events.onopen = () => tell("open");
        events.onerror = () => tell("refused");
    });
}"""


class EmptyPage(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()


def flow_names(api):
    return {flow["name"] for flow in api.find("flows")}


def authorized(api):
    return {"Authorization": f"Basic {basic_credentials(api.secret)}"}


@pytest.mark.slow
def test_without_the_secret_every_route_of_the_api_is_refused(served):
    with httpx.Client(base_url=served.api.url, trust_env=False) as client:
        routes = client.get("/openapi.json", headers=authorized(served.api)).json()["paths"]
        admitted = {
            path
            for path, methods in routes.items()
            for method in methods
            if client.request(method, re.sub(r"{\w+}", "x", path)).status_code != 401
        }
        assert len(routes) > 100
        assert admitted == {"/health", "/ready"}
        assert client.post("/flows/filter", auth=("gms", "wrong")).status_code == 401


@pytest.mark.parametrize(
    "path",
    [
        "events/in",
        "events/out",
        "logs/out",
        "task_runs/subscriptions/scheduled",
        "work_pools/gms/workers/connect",
    ],
)
@pytest.mark.slow
def test_without_the_secret_a_websocket_is_closed_unanswered(served, path):
    def first_answer(token, subprotocols=("prefect",)):
        url = f"{served.api.url.replace('http', 'ws')}/{path}"
        with connect(url, subprotocols=subprotocols, proxy=None) as websocket:
            websocket.send(json.dumps({"type": "auth", "token": token}))
            return json.loads(websocket.recv(60))

    assert first_answer(served.api.secret) == {"type": "auth_success"}
    for token in (None, "gms:wrong", served.link.partition("=")[2]):
        with pytest.raises(ConnectionClosed):
            first_answer(token)
    with pytest.raises(InvalidStatus, match="403"):
        first_answer(None, subprotocols=None)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://example.org"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Host": "example.org"},
        {"Host": "localhost.example.org", "Origin": "http://localhost.example.org"},
    ],
)
@pytest.mark.slow
def test_a_foreign_origin_or_host_starts_no_run(served, headers):
    deployment = served.api.deployments()["on-demand"]["id"]
    url = f"{served.api.url}/deployments/{deployment}/create_flow_run"
    headers = headers | authorized(served.api)
    answer = httpx.post(url, content='{"name": "foreign"}', headers=headers, trust_env=False)
    assert answer.status_code == 403
    assert served.api.find("flow_runs", flow_runs={"name": {"any_": ["foreign"]}}) == []


@pytest.mark.slow
def test_a_foreign_host_gets_no_websocket(served):
    with (
        socket.create_connection((LOOPBACK, urlsplit(served.api.url).port)) as here,
        pytest.raises(InvalidStatus, match="403"),
    ):
        connect("ws://example.org/api/events/out", sock=here, subprotocols=["prefect"])


@pytest.mark.slow
def test_a_page_from_another_port_can_neither_post_nor_listen(served, browser):
    page = browser.new_page()
    with listening(EmptyPage) as other:
        page.goto(f"http://{LOOPBACK}:{other.port}")
        request = [served.api.url, "foreign", authorized(served.api)]
        assert page.evaluate(POST_AND_LISTEN, request) == "refused"
    assert "foreign" not in flow_names(served.api)


@pytest.mark.slow
def test_the_ui_works_through_a_tunnel_on_another_port(served, browser):
    page = browser.new_page()
    with tunnel_to(served.api.url) as port:
        page.goto(f"http://localhost:{port}/v2/deployments?{urlsplit(served.link).query}")
        page.get_by_text("weekly-paper").first.wait_for(timeout=120_000)
        request = [f"http://localhost:{port}/api", "own", authorized(served.api)]
        assert page.evaluate(POST_AND_LISTEN, request) == "open"
        page.close()
    assert "own" in flow_names(served.api)


@pytest.mark.slow
def test_a_server_without_the_password_that_was_asked_for_is_not_joined(served):
    with (
        temporary_settings({"server.api.auth_string": "ada:secret"}),
        pytest.raises(GmsError, match="unset it if it was started with none"),
        own_server(served.folder / "results", None),
    ):
        pass
