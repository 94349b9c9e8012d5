"""A plant feeds a town over two links, and the load is certain, so all is worked out by hand."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from gms import evaluate
from gms.inputs.cases import Reading
from gms.network import worst_loss
from gms.report.schedule import network
from gms.report.schedule.page import schedule_page
from gms.report.schedule.plan import Plan
from gms.solvers.neighbourhood import Alternatives
from tests.grid_cases import grid_case

HOSTILE = "=1+1 <img src=x> $a$"
FILES = {
    "units.csv": "unit,capacity_mw,bus,maintenance_weeks\nG,200,plant,\nH,10,town,1\n",
    "buses.csv": "bus,load_share\nplant,0\ntown,1\n",
    "lines.csv": "line,from_bus,to_bus,capacity_mw,maintenance_weeks\n"
    f"old,plant,town,40,1\n{HOSTILE},town,plant,60,\n",
    "load.csv": "week,peak_mw\n1,90\n2,30\n3,50\n4,65\n",
    "case.toml": 'load_sigma = 0\nlinks = "two-way"\n',
}


@pytest.fixture(autouse=True)
def town(tmp_path):
    (tmp_path / "town").mkdir()
    for name, text in FILES.items():
        (tmp_path / "town" / name).write_text(text)
    for name, week in (("bad", 1), ("good", 2)):
        (tmp_path / f"{name}.csv").write_text(f"outage,start_week\nold,{week}\nH,3\n")


def column(path, name):
    with Path(path).open(encoding="utf-8") as stream:
        return [row[name] for row in csv.DictReader(stream)]


def test_json_has_the_networks_findings(gms):
    found = json.loads(gms("evaluate", "town", "--schedule", "bad.csv", "--json").stdout)
    own = found["network"]
    assert "standard_error" not in found
    assert (own["one_node_objective"], own["adds_by_period"]) == (0, [20, 0, 0, 0])
    assert [list(row.values()) for row in own["binding_lines"]] == [
        [1, HOSTILE, "plant", "town", 60, 1, 1, ""]
    ]
    losses = [(r["lost_line"], r["shed_mw"], r["shed_before_mw"]) for r in own["worst_losses"]]
    assert losses == [(HOSTILE, 80, 20), (None, 0, 0), (HOSTILE, 10, 0), (HOSTILE, 15, 0)]


def test_transfer_scales_the_lines(gms):
    assert "The network adds       35.0000 MW" in gms("evaluate", "town", "--transfer", 0.5).stdout
    refused = gms("evaluate", "1ts", "--transfer", 0.5)
    assert (refused.returncode, "no lines to scale" in refused.stderr) == (2, True)
    assert "network" not in json.loads(gms("evaluate", "1ts", "--json").stdout)


def test_a_comparison_has_what_the_network_adds_to_each(gms):
    text = gms("evaluate", "town", "--schedule", "good.csv", "--against", "bad.csv").stdout
    [line] = [line for line in text.splitlines() if line.startswith("The network adds")]
    assert line.endswith("-20.0000")


def test_squared_reserve_knows_no_network(gms):
    result = gms("evaluate", "town", "--objective", "squared-reserve", "--json")
    assert "knows no network" in result.stderr
    assert json.loads(result.stdout)["network"]["adds"] is None


def test_losses_are_skipped_past_the_limit_or_on_ctrl_c(gms, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(worst_loss, "worst_losses", interrupted)
    for most_pairs, notice in ((8, "Ctrl-C ended"), (7, "there are 2 lines and 4 weeks")):
        monkeypatch.setattr(network, "MAX_LOSS_PAIRS", most_pairs)
        result = gms("evaluate", "town", "--json")
        assert notice in result.stderr
        assert json.loads(result.stdout)["network"]["worst_losses"] is None


@pytest.mark.slow
def test_the_folder_and_its_page(gms):
    result = gms("evaluate", "town", "--schedule", "bad.csv", "--out", "plan", "--margin-risk", 1)
    assert "--margin-risk is not used" in result.stderr
    assert column("plan/weeks.csv", "lines_out") == ["1", "0", "0", "0"]
    assert list(map(float, column("plan/weeks.csv", "network_adds"))) == [20, 0, 0, 0]
    assert "margin" not in Path("plan/weeks.csv").read_text()
    assert column("plan/binding_lines.csv", "line") == [f"'{HOSTILE}"]
    cell = openpyxl.load_workbook("plan/plan.xlsx")["worst_losses"]["B2"]
    assert (cell.value, cell.data_type) == (HOSTILE, "s")
    page = Path("plan/schedule.html").read_text(encoding="utf-8")
    for text in (
        "2 outages (1 of a line)",
        "maintenance adds 20 MW (100%)",
        "The network adds 20 MW",
        "in week 1: 80 MW would be shed, against 20 MW before",
        "old (line)",
        "No margin is given",
    ):
        assert text in page
    assert "<img src=x>" not in page
    for name in ("schedule.csv", "plan.xlsx"):
        assert gms("evaluate", "town", "--schedule", f"plan/{name}").stdout == result.stdout
    gms("evaluate", "1ts", "--out", "plan")
    assert not Path("plan/binding_lines.csv").exists()


@pytest.mark.slow
def test_solve_and_replan_move_the_line(gms):
    assert "0 MW is that of a line" in gms("solve", "town").stdout
    result = gms("replan", "town", "--schedule", "bad.csv", "--json", "--out", "plan")
    found = json.loads(result.stdout)
    assert ([each["outage"] for each in found["moved"]], found["network"]["adds"]) == (["old"], 0)
    assert column("plan/moves.csv", "outage") == ["old"]


@pytest.mark.slow
def test_a_sampled_score_has_its_standard_error(gms):
    found = json.loads(gms("evaluate", "rts79-grid", "--transfer", 0.8, "--json").stdout)
    assert (
        0 < found["standard_error"] == found["index_errors"]["eens_mwh"] < found["network"]["adds"]
    )
    saved = {
        row["line"]: row["saving_mwh_per_mw"] for row in found["network"]["binding_lines"][::-1]
    }
    assert max(saved, key=saved.get) == "A11"  # The one line to bus 107 and its three units.
    first = gms("evaluate", "rts79-grid", "--transfer", 0.8, "--out", "plan").stdout.splitlines()[1]
    assert "Saved in all (MWh per MW)" in Path("plan/schedule.html").read_text(encoding="utf-8")
    assert first.endswith(f"MWh (standard error {found['standard_error']:.3g})")


@pytest.mark.slow
def test_a_page_by_the_day_says_when_other_starts_are_estimates():
    case = grid_case(1)
    assert case.calendar.by_day and case.load.weather_years
    schedule = {outage.name: outage.earliest_start for outage in case.outages}
    score = evaluate(case, schedule, indices=False)
    examined = Plan(case, schedule, score, untouched=score).examined()
    assert set(examined.sections[0].tables()["worst_losses"].header) >= {"day", "weather_year"}
    for is_exact in (True, False):
        found = {
            n: Alternatives(1, np.zeros(at), [""] * at, (at, at), is_exact)
            for n, at in schedule.items()
        }
        plan = replace(examined, alternatives=found)
        page = schedule_page(Reading(case, (), {}), plan)
        assert ("are estimates" in page) != is_exact
        assert "of the weather year in which that is highest" in page


def test_a_time_limit_on_a_large_network_says_first_what_follows_it(gms, monkeypatch):
    command = ("solve", "town", "--method", "ds1", "--time-limit", "60", "--json")
    usual = gms(*command)
    monkeypatch.setattr("gms.network.dispatch.USUAL_BUSES", 1)
    large = gms(*command)
    assert "After it" not in usual.stderr
    assert "After it, the schedule is scored exactly, and the lines that bind" in large.stderr
    assert json.loads(large.stdout)["objective"] == json.loads(usual.stdout)["objective"]
