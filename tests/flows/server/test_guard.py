"""Who may use the store's server: its own pages and local programs, and only with its secret."""

import json
import re
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler
from urllib.parse import urlsplit

import httpx
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from gms_flows.server.folder import LOOPBACK, basic_credentials
from tests.flows.studies import stored_count, write_study

PASSWORD = "PREFECT_SERVER_API_AUTH_STRING"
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


def tunnel_to(port):
    def copy(source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    class Tunnel(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection((LOOPBACK, port)) as far:
                threading.Thread(target=copy, args=(self.request, far), daemon=True).start()
                copy(far, self.request)

    return Tunnel


@contextmanager
def listening(handler):
    with socketserver.ThreadingTCPServer((LOOPBACK, 0), handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server.server_address[1]
        server.shutdown()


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
def test_a_foreign_origin_or_host_starts_no_run(served, headers):
    deployment = served.api.deployments()["on-demand"]["id"]
    url = f"{served.api.url}/deployments/{deployment}/create_flow_run"
    headers = headers | authorized(served.api)
    answer = httpx.post(url, content='{"name": "foreign"}', headers=headers, trust_env=False)
    assert answer.status_code == 403
    assert served.api.find("flow_runs", flow_runs={"name": {"any_": ["foreign"]}}) == []


def test_a_foreign_host_gets_no_websocket(served):
    with (
        socket.create_connection((LOOPBACK, urlsplit(served.api.url).port)) as here,
        pytest.raises(InvalidStatus, match="403"),
    ):
        connect("ws://example.org/api/events/out", sock=here, subprotocols=["prefect"])


def test_a_page_from_another_port_can_neither_post_nor_listen(served, browser):
    page = browser.new_page()
    with listening(EmptyPage) as port:
        page.goto(f"http://{LOOPBACK}:{port}")
        request = [served.api.url, "foreign", authorized(served.api)]
        assert page.evaluate(POST_AND_LISTEN, request) == "refused"
    assert "foreign" not in flow_names(served.api)


@pytest.mark.slow
def test_the_ui_works_through_a_tunnel_on_another_port(served, browser):
    page = browser.new_page()
    with listening(tunnel_to(urlsplit(served.api.url).port)) as port:
        page.goto(f"http://localhost:{port}/v2/deployments?{urlsplit(served.link).query}")
        page.get_by_text("weekly-paper").first.wait_for(timeout=120_000)
        request = [f"http://localhost:{port}/api", "own", authorized(served.api)]
        assert page.evaluate(POST_AND_LISTEN, request) == "open"
        page.close()
    assert "own" in flow_names(served.api)


@pytest.mark.slow
def test_a_server_without_the_password_that_was_asked_for_is_not_joined(commands, served):
    commands.environment[PASSWORD] = "ada:secret"
    study = commands.gms(
        "study", write_study(commands.folder), "--store", served.folder / "results"
    )
    assert "unset it if it was started with none" in study.finish(1).stderr


@pytest.mark.slow
def test_a_password_is_required_of_everyone_and_served_runs_have_it(commands):
    commands.environment[PASSWORD] = "ada:secret"
    study, serving = write_study(commands.folder), commands.serve()
    with httpx.Client(base_url=serving.api.url, trust_env=False) as client:
        assert client.post("/deployments/filter").status_code == 401
        client.auth = ("ada", "secret")
        deployment = client.get("/deployments/name/study/on-demand").json()["id"]
        run = {"parameters": {"study": str(study)}}
        client.post(f"/deployments/{deployment}/create_flow_run", json=run).raise_for_status()
    serving.says("ended as Completed")
    assert serving.link == serving.api.ui_url
    assert not (commands.store / "prefect" / "secret").exists()
    assert stored_count(commands.store) == 5
    assert "Joining" in commands.gms("study", study).finish().stderr
    del commands.environment[PASSWORD]
    assert "needs its password" in commands.gms("study", study).finish(1).stderr
    serving.interrupt()
    serving.finish()
