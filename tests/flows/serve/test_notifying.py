"""Word of a run, sent to a server on loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from uuid import uuid4

import pytest
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.client.schemas.objects import FlowRun
from prefect.states import Cancelled, Completed, Crashed, Failed

from gms_flows.serving import Notifier
from tests.flows.studies import write_case, write_study


@pytest.fixture
def inbox():
    """It refuses whatever is sent to /broken."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            content = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if not (is_broken := self.path.startswith("/broken")):
                server.messages.append(content)
            self.send_response(500 if is_broken else 200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.messages, server.address = [], f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def consider(targets, *states):
    deployment_id = uuid4()
    notifier = Notifier({deployment_id: targets})
    for state in states:
        notifier.consider(FlowRun(flow_id=uuid4(), deployment_id=deployment_id, state=state))


def test_a_fault_is_told_when_it_is_new_and_when_it_returns(api, inbox):
    same, other = Failed(message="a {{name}}"), Crashed(message="b")
    consider([f"http://{inbox.address}"], same, same, Cancelled(), same, other, Completed(), other)
    assert [each["body"].splitlines()[0] for each in inbox.messages] == ["a {{name}}", "b", "b"]


def test_each_kind_of_address_is_reached_and_a_failure_shows_no_secret(api, inbox, capsys):
    url, content = f"http://{inbox.address}", {"saved": "{{body}}"}
    CustomWebhookNotificationBlock(name="ops", url=url, json_data=content).save(
        "ops", overwrite=True
    )
    broken = [f"{url}/broken/SECRET", f"json://{inbox.address}/broken/SECRET", "custom-webhook/no"]
    consider([*broken, f"json://{inbox.address}", "custom-webhook/ops"], Failed(message="Why."))
    by_apprise, by_block = inbox.messages
    assert by_apprise["message"].startswith("Why.")
    assert by_block["saved"].startswith("Why.")
    said = capsys.readouterr().err
    assert (said.count("could not be sent"), "SECRET" in said) == (3, False)


@pytest.mark.slow
def test_a_schedule_whose_case_turns_infeasible_sends_one_message_that_names_it(commands, inbox):
    for name in ("north", "south"):
        write_case(commands.folder / name)
    write_study(commands.folder, cases=("north", "south"), name="fleet")
    schedules = commands.folder / "schedules.toml"
    targets = [f"http://{inbox.address}/broken", f"http://{inbox.address}/hook"]
    schedules.write_text(
        f'[often]\nstudy = "fleet.toml"\ninterval_seconds = 10\nnotify = {targets}\n'
    )
    serving = commands.serve("--schedules", schedules)
    serving.says("ended as Completed")
    assert inbox.messages == []

    (commands.folder / "south/case.toml").write_text("min_reserve_mw = 50\n")
    serving.until(lambda: serving.stderr.count("could not be sent") == 2)
    [message] = inbox.messages
    assert "Case 'south' is proved infeasible" in message["text"]
    assert "north" not in message["text"]
    run_id = message["body"].rpartition("/")[2]
    stages = [stage["state_type"] for stage in serving.api.stages(run_id)]
    assert stages == ["COMPLETED", "COMPLETED", "FAILED", "COMPLETED", "COMPLETED"]
    findings = serving.api.artifacts(run_id)["markdown"]["data"]
    assert findings.startswith("- Needs attention: Case 'south' is proved infeasible")
    serving.interrupt()
    serving.finish()
