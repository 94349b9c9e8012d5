"""gms serve: its deployments and UI, and word of a run, sent to a server on loopback."""

import json
import signal
import sys
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from uuid import uuid4

import httpx
import pytest
from playwright.sync_api import TimeoutError as BrowserTimeoutError
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.client.schemas.objects import FlowRun
from prefect.settings import temporary_settings
from prefect.states import Cancelled, Completed, Crashed, Failed

from gms.errors import GmsError
from gms.store import Store
from gms_flows.server import own_server
from gms_flows.server.folder import ServerFolder
from gms_flows.serving import Notifier
from tests.flows.processes import Commands, listening, wait_for
from tests.flows.server_api import FINAL, recorded_states
from tests.flows.studies import (
    stored_count,
    stored_rows,
    undisturbed_rows,
    write_case,
    write_long_study,
    write_study,
)

PASSWORD = "PREFECT_SERVER_API_AUTH_STRING"
PREFECT = (sys.executable, "-m", "prefect", "--no-prompt")


@contextmanager
def open_inbox():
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

    with listening(Handler) as server:
        server.messages, server.address = [], f"127.0.0.1:{server.port}"
        yield server


@pytest.fixture
def inbox():
    with open_inbox() as opened:
        yield opened


def consider(targets, *states):
    deployment_id = uuid4()
    notifier = Notifier({deployment_id: targets})
    for state in states:
        notifier.consider(FlowRun(flow_id=uuid4(), deployment_id=deployment_id, state=state))


@pytest.mark.slow
def test_a_fault_is_told_when_it_is_new_and_when_it_returns(api, inbox):
    same, other = Failed(message="a {{name}}"), Crashed(message="b")
    consider([f"http://{inbox.address}"], same, same, Cancelled(), same, other, Completed(), other)
    assert [each["body"].splitlines()[0] for each in inbox.messages] == ["a {{name}}", "b", "b"]


@pytest.mark.slow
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
def test_the_shipped_deployments_are_served_with_an_absolute_store(served):
    deployments = {name: each for name, each in served.api.deployments().items() if each["tags"]}
    crons = {
        name: [each["schedule"]["cron"] for each in deployment["schedules"] if each["active"]]
        for name, deployment in deployments.items()
    }
    assert crons == {"nightly": ["0 2 * * *"], "weekly-paper": ["0 3 * * sun"], "on-demand": []}
    stores = {deployment["parameters"]["store"] for deployment in deployments.values()}
    assert stores == {str(served.folder / "results")}


@pytest.mark.slow
def test_a_second_serve_on_the_store_is_pointed_to_the_first(served):
    folder = ServerFolder(served.folder / "results")
    with pytest.raises(GmsError) as refused, folder.sole_scheduler():
        pass
    assert f"already running on this store, at {served.link}" in str(refused.value)


@pytest.mark.slow
def test_bad_input_to_a_served_run_is_told_at_the_terminal_and_logs_no_traceback(served):
    misspelt = served.api.start("on-demand", study="papr")
    served.says(r"Run 'on-demand: papr [^']+' ended as Failed\. .*Did you mean 'paper'")
    wait_for(lambda: not run_processes(served.commands), "the run to send all its log")
    assert served.api.state(misspelt) == "FAILED"
    assert "Did you mean 'paper'" in served.api.log(misspelt)
    assert "Traceback" not in served.api.log(misspelt)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, the environment is always UTF-8")
def test_a_name_that_the_locale_cannot_hand_to_a_run_is_refused_at_the_start(commands):
    schedules = commands.folder / "schedules.toml"
    schedules.write_text('["Süd"]\nstudy = "paper"\n', encoding="utf-8")
    commands.environment.update(LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0")
    assert "Set PYTHONUTF8=1" in commands.gms("serve", "--schedules", schedules).finish(2).stderr


def run_processes(commands):
    return [each for each in commands.alive() if "PREFECT__FLOW_RUN_ID" in each.info["environ"]]


@pytest.fixture(scope="class")
def nightly(tmp_path_factory, give_history):
    """A `gms serve` with a password and schedules of the user's. Its server has died once."""
    with Commands(tmp_path_factory.mktemp("nightly")) as commands, open_inbox() as inbox:
        folder = commands.folder
        give_history(commands.store)
        for name, capacity_mw in (("north", 100), ("south", "plenty"), ("west", 90)):
            write_case(folder / "cases" / name, capacity_mw)
        (folder / "cases/west/case.toml").write_text("min_reserve_mw = 50\n")
        write_study(folder, cases=("cases/*", "deleted"), name="fleet")
        targets = [f"http://{inbox.address}/broken", f"http://{inbox.address}/hook"]
        (folder / "schedules.toml").write_text(
            f'notify = {targets}\n[often]\nstudy = "fleet.toml"\ninterval_seconds = 3\n'
            '[asked]\nstudy = "paper"\n'
        )
        commands.environment[PASSWORD] = "ada:secret"
        serving = commands.serve("--schedules", "schedules.toml")
        serving.inbox, api = inbox, serving.api
        fired = serving.run_id
        api.pause("often")
        serving.says("ended as Failed")
        serving.until(lambda: not run_processes(commands))
        commands.server().kill()
        serving.says(r"has died.\nStarting")
        serving.until(api.answers)
        yield serving, api.run(fired)


@pytest.mark.slow
@pytest.mark.xdist_group("nightly")
class TestNightly:
    """These share one `gms serve`, which the last of them stops."""

    def test_a_schedule_fires_and_its_run_names_its_bad_cases(self, nightly):
        serving, fired = nightly
        api, message = serving.api, fired["state"]["message"]
        assert (fired["auto_scheduled"], fired["state_type"]) == (True, "FAILED")
        assert all(f"Case '{name}' failed" in message for name in ("south", "deleted"))
        assert "Case 'west' is proved infeasible" in message
        assert "'north'" not in message
        stages = api.stages(fired["id"])
        states = ["FAILED", "COMPLETED", "FAILED", "COMPLETED", "COMPLETED"]
        assert [stage["state_type"] for stage in stages] == states
        assert api.open_runs(fired["id"]) == []
        assert not any("Traceback" in api.log(run["id"]) for run in (fired, *stages))
        assert api.artifacts(fired["id"])["markdown"]["data"].startswith("- Needs attention")
        solved = "SELECT count(*) FROM trials_vs_reference WHERE case_name = 'north'"
        assert Store(serving.commands.store).query(solved).rows == [(4,)]

    def test_the_terminal_and_the_webhook_hear_of_it_once(self, nightly):
        serving, fired = nightly
        serving.says(r"Run 'often: fleet [^']+' ended as Failed\. Case 'south'")
        assert "Run 'fleet: " not in serving.stderr
        serving.says("could not be sent")
        [message] = serving.until(lambda: serving.inbox.messages)
        assert "Case 'west' is proved infeasible" in message["text"]
        assert message["body"].endswith(fired["id"])

    def test_a_retry_that_fails_in_the_same_way_is_told_of_again(self, nightly):
        serving, fired = nightly
        serving.api.retry(fired["id"])
        serving.until(lambda: len(serving.inbox.messages) == 2)
        assert serving.inbox.messages[1]["body"].endswith(fired["id"])
        assert serving.stderr.count(f"Run '{fired['name']}' ended as Failed") == 2
        serving.until(lambda: not run_processes(serving.commands))

    def test_a_password_is_required_of_everyone_and_is_written_nowhere(self, nightly):
        serving, store = nightly[0], nightly[0].commands.store
        asked = httpx.post(f"{serving.api.url}/deployments/filter", trust_env=False)
        assert asked.status_code == 401
        assert not (store / "prefect" / "secret").exists()
        password = {"server.api.auth_string": "ada:secret"}
        with temporary_settings(password), own_server(store, None) as link:
            assert link == serving.api.ui_url
        assert f"The Prefect UI is at {link}\n" in serving.stdout
        with pytest.raises(GmsError, match="needs its password"), own_server(store, None):
            pass

    def test_a_killed_run_is_told_of_and_a_starting_one_is_stopped_quietly(self, nightly):
        serving, commands = nightly[0], nightly[0].commands
        commands.hold.touch()
        study = str(write_long_study(commands.folder))
        serving.api.start("asked", study=study, trials_per_task=1)
        serving.says("Running 12 trials")
        [running] = run_processes(commands)
        running.kill()
        serving.says(r"Run 'asked: long [^']+' ended as Crashed")
        serving.until(lambda: "Crashed" in str(serving.inbox.messages))

        serving.api.start("asked", study=study)
        [starting] = serving.until(lambda: run_processes(commands))
        serving.until(lambda: starting.cpu_times().user > 0.2)  # It is importing Prefect.
        serving.interrupt()
        serving.finish()
        assert commands.alive() == []
        assert set(recorded_states(commands.store, "flow_run")) <= {*FINAL, "SCHEDULED"}


@pytest.mark.slow
def test_a_named_run_is_paused_resumed_and_cancelled(commands, served):
    study, api = write_study(commands.folder, 10, 2001), served.api
    served.commands.hold.touch()
    options = {"study": str(study), "workers": 1, "trials_per_task": 1}
    run_id = api.start("on-demand", name="final-check", **options)
    wait_for(lambda: "progress" in api.artifacts(run_id))
    api.suspend(run_id)
    wait_for(lambda: not run_processes(served.commands))
    wait_for(lambda: not list(served.folder.glob(f"results/prefect/users/run-{run_id}.user")))
    assert (api.state(run_id), api.open_runs(run_id)) == ("PAUSED", ["final-check"])

    api.resume(run_id)
    served.until(lambda: len(api.artifacts_of(run_id)) == 2)
    api.cancel(run_id)
    served.says("Run 'final-check' ended as Cancelled")
    wait_for(lambda: not run_processes(served.commands))
    served.commands.release()
    assert "Running()" not in api.log(run_id)
    assert all("stopped at" in each["description"] for each in api.artifacts_of(run_id))


@pytest.mark.slow
def test_an_interval_outlasts_a_restart_and_a_run_that_was_missed_is_made_up(alone):
    write_study(alone.folder)
    schedules = alone.folder / "schedules.toml"
    schedules.write_text('[weekly]\nstudy = "small.toml"\ninterval_seconds = 604800\n')

    def serve_briefly():
        serving = alone.serve("--schedules", schedules)
        [schedule] = serving.api.deployments()["weekly"]["schedules"]
        asked = [run for run in serving.api.find("flow_runs") if not run["auto_scheduled"]]
        serving.interrupt()
        serving.finish()
        return datetime.fromisoformat(schedule["schedule"]["anchor_date"]), len(asked)

    assert serve_briefly() == (datetime(2024, 1, 1, tzinfo=UTC), 0)
    due = datetime.now(UTC).replace(microsecond=0)
    alone.set_constants({"gms_flows.serving": {"INTERVALS_FROM": due.isoformat()}})
    assert serve_briefly() == (due, 1)
    assert serve_briefly() == (due, 1)


def submit_form(page, api, **fields):
    """A click on Submit does not always create a run, so this checks the form's request."""
    url = f"{api.ui_url}/v2/deployments/deployment/{api.deployments()['on-demand']['id']}/run"
    outcomes = []
    for pause_s in (1, 3, 10):
        page.goto(url)
        page.get_by_label("Run Name").fill("Spring check")
        for name, value in fields.items():
            page.get_by_label(f"{name} (Optional)").fill(value)
        page.wait_for_timeout(1000 * pause_s)  # the form takes its values in after a pause
        try:
            with page.expect_request("**/create_flow_run", timeout=30_000) as sent:
                page.get_by_role("button", name="Submit").click()
        except BrowserTimeoutError:
            outcomes.append(f"no request: {page.inner_text('body')}")
            continue
        if (response := sent.value.response()).ok:
            return
        outcomes.append(f"{response.status}: {response.text()}")
    pytest.fail(f"The form started no run: {outcomes}")


@pytest.mark.slow
def test_runs_are_started_and_cancelled_in_the_ui(commands, served, browser):
    study, store, api = write_long_study(commands.folder), served.folder / "results", served.api
    page = browser.new_page(viewport={"width": 1400, "height": 1100})
    page.set_default_timeout(120_000)
    page.goto(served.link)
    page.get_by_text("Dashboard").first.wait_for()
    before = stored_count(store)
    served.commands.hold.touch()
    submit_form(page, api, study=str(study), workers="1", trials_per_task="1")
    page.goto("about:blank")  # An open page keeps the server busy.
    served.until(lambda: stored_count(store) >= before + 2)
    api.cancel(run_id := api.latest_run()["id"])
    wait_for(lambda: not api.open_runs(run_id))
    assert api.state(run_id) == "CANCELLED"
    served.says("Run 'Spring check' ended as Cancelled")

    endless = write_study(commands.folder, iterations=10**12, name="endless")
    watched = commands.gms("study", endless, "--store", store, "--workers", 1)
    watched.says("Running")
    watched.process.send_signal(signal.SIGSTOP)  # Its search would slow the browser.
    page.goto(watched.link)
    page.get_by_role("button", name="Open menu").click()
    page.get_by_role("menuitem", name="Cancel").click()
    page.get_by_role("alertdialog").get_by_role("button").last.click()
    wait_for(lambda: api.state(watched.run_id) != "RUNNING")
    page.close()
    watched.process.send_signal(signal.SIGCONT)
    assert "Cancelled in Prefect" in watched.finish(1).stderr


@pytest.mark.slow
def test_a_worker_runs_a_deployment_into_the_store(configured, served):
    """prefect.yaml, used as docs/operations.md says."""
    study, api = write_study(configured.folder), served.api
    configured.environment.update(GMS_STORE=str(configured.store), GMS_NIGHTLY_STUDY=str(study))
    prefect_file = files("gms_flows.deployments") / "prefect.yaml"
    configured.start(*PREFECT, "work-pool", "create", "gms", "--type", "process").finish()
    configured.start(*PREFECT, "deploy", "--all", "--prefect-file", prefect_file).finish()
    run_id = api.start("pool-nightly")
    worker = configured.start(*PREFECT, "worker", "start", "--pool", "gms", "--limit", 1)
    worker.until(lambda: api.state(run_id) in FINAL)
    assert api.state(run_id) == "COMPLETED", worker.stderr
    assert api.run(run_id)["work_pool_name"] == "gms"
    assert stored_rows(configured.store) == undisturbed_rows(study)
