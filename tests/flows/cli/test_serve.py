"""gms serve: its deployments, schedules, history and UI."""

import socket
import sys

import pytest
from playwright.sync_api import TimeoutError as BrowserTimeoutError

from gms.store import Store
from gms_flows.server.folder import LOOPBACK
from tests.flows.processes import wait_for
from tests.flows.server_api import FINAL, recorded_states
from tests.flows.studies import (
    stored_count,
    stored_rows,
    undisturbed_rows,
    write_case,
    write_long_study,
    write_study,
)

pytestmark = pytest.mark.slow


def test_the_shipped_deployments_are_served_with_an_absolute_store(served):
    deployments = {name: each for name, each in served.api.deployments().items() if each["tags"]}
    crons = {
        name: [each["schedule"]["cron"] for each in deployment["schedules"] if each["active"]]
        for name, deployment in deployments.items()
    }
    assert crons == {"nightly": ["0 2 * * *"], "weekly-paper": ["0 3 * * sun"], "on-demand": []}
    stores = {deployment["parameters"]["store"] for deployment in deployments.values()}
    assert stores == {str(served.folder / "results")}


def test_a_second_serve_on_the_store_is_pointed_to_the_first(commands, served):
    refused = commands.gms("serve", "--store", served.folder / "results").finish(1)
    assert f"already running on this store, at {served.link}" in refused.stderr


def test_bad_input_to_a_served_run_is_told_at_the_terminal_and_logs_no_traceback(served):
    misspelt = served.api.start("on-demand", study="papr")
    served.says(r"Run 'on-demand: papr [^']+' ended as Failed\. .*Did you mean 'paper'")
    # Runs go one at a time, so by the end of this one the first has sent all its log.
    served.api.start("on-demand", study=" ")
    served.says(r"ended as Failed\. The study's name is empty")
    assert served.api.state(misspelt) == "FAILED"
    assert "Did you mean 'paper'" in served.api.log(misspelt)
    assert "Traceback" not in served.api.log(misspelt)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, the environment is always UTF-8")
def test_a_name_that_the_locale_cannot_hand_to_a_run_is_refused_at_the_start(commands):
    schedules = commands.folder / "schedules.toml"
    schedules.write_text('["Süd"]\nstudy = "paper"\n', encoding="utf-8")
    commands.environment.update(LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0")
    assert "Set PYTHONUTF8=1" in commands.gms("serve", "--schedules", schedules).finish(2).stderr


def test_a_port_that_was_asked_for_and_is_in_use_is_refused(commands):
    with socket.create_server((LOOPBACK, 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Port {port} is in use" in commands.gms("serve", "--port", port).finish(2).stderr
    assert commands.alive() == []


def test_a_schedule_outlives_its_server_fires_and_names_its_bad_cases(commands):
    earlier = commands.gms("study", write_study(commands.folder)).finish()
    write_case(commands.folder / "cases" / "north")
    write_case(commands.folder / "cases" / "south", capacity_mw="plenty")
    write_study(commands.folder, cases=("cases/*", "deleted"), name="fleet")
    schedules = commands.folder / "schedules.toml"
    schedules.write_text('[often]\nstudy = "fleet.toml"\ninterval_seconds = 10\n')
    serving = commands.serve("--schedules", schedules)
    api = serving.api
    assert api.state(earlier.run_id) == "COMPLETED"

    commands.server().kill()
    serving.says(r"has died.\nStarting")
    serving.until(api.answers)

    failed = {"state": {"type": {"any_": ["FAILED"]}}, "tags": {"all_": ["gms-serve"]}}
    [fired, *_] = serving.until(lambda: api.find("flow_runs", flow_runs=failed))
    assert fired["auto_scheduled"]
    assert all(
        f"Case '{name}' failed" in fired["state"]["message"] for name in ("south", "deleted")
    )
    assert api.open_runs(fired["id"]) == []
    solved = "SELECT case_name, count(*) FROM trials_vs_reference WHERE study = 'fleet' GROUP BY 1"
    assert Store(commands.store).query(solved).rows == [("north", 4)]
    serving.says(r"Run 'often: fleet [^']+' ended as Failed\. Case 'south'")
    assert "Run 'fleet: " not in serving.stderr
    for run in (fired, *api.stages(fired["id"])):
        assert "Traceback" not in api.log(run["id"])

    serving.interrupt()
    serving.finish()
    assert commands.alive() == []
    assert set(recorded_states(commands.store, "flow_run")) <= {*FINAL, "SCHEDULED"}


def test_serve_tells_of_a_killed_run_and_stops_quietly_while_the_next_is_starting(commands):
    def run_processes():
        return [each for each in commands.alive() if "PREFECT__FLOW_RUN_ID" in each.info["environ"]]

    endless = str(write_study(commands.folder, iterations=10**12, name="endless"))
    serving = commands.serve()
    serving.api.start("on-demand", study=endless)
    serving.says("Running")
    [running] = run_processes()
    running.kill()
    serving.says(r"Run 'on-demand: endless [^']+' ended as Crashed")

    serving.api.start("on-demand", study=endless)
    [starting] = serving.until(run_processes)
    serving.until(lambda: starting.cpu_times().user > 0.2)  # It is importing Prefect.
    serving.interrupt()
    serving.finish()
    assert commands.alive() == []
    assert set(recorded_states(commands.store, "flow_run")) <= {*FINAL, "SCHEDULED"}


def submit_form(page, api, **fields):
    """A click on Submit does not always create a run, so this checks the form's request."""
    url = f"{api.ui_url}/v2/deployments/deployment/{api.deployments()['on-demand']['id']}/run"
    outcomes = []
    for pause_s in (1, 3, 10):
        page.goto(url)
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


def test_runs_are_started_and_cancelled_in_the_ui_and_finished_by_a_study(
    commands, served, browser
):
    study, store, api = write_long_study(commands.folder), served.folder / "results", served.api
    page = browser.new_page(viewport={"width": 1400, "height": 1100})
    page.set_default_timeout(120_000)
    page.goto(served.link)
    page.get_by_text("Dashboard").first.wait_for()
    submit_form(page, api, study=str(study), workers="1", trials_per_task="2")
    served.until(lambda: stored_count(store) > 4)
    api.cancel(served.run_id)
    wait_for(lambda: not api.open_runs(served.run_id))
    assert api.state(served.run_id) == "CANCELLED"
    served.says(r"Run 'on-demand: [^']+' ended as Cancelled")

    endless = write_study(commands.folder, iterations=10**12, name="endless")
    watched = commands.gms("study", endless, "--store", store, "--workers", 1)
    watched.says("Running")
    page.goto(watched.link)
    page.get_by_role("button", name="Open menu").click()
    page.get_by_role("menuitem", name="Cancel").click()
    page.get_by_role("alertdialog").get_by_role("button").last.click()
    assert "Cancelled in Prefect" in watched.finish(1).stderr
    page.close()

    joined = commands.gms("study", study, "--store", store).finish()
    assert "Joining" in joined.stderr
    assert api.state(joined.run_id) == "COMPLETED"
    assert undisturbed_rows(study) == stored_rows(store)
