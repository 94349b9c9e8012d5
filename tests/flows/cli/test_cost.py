"""The fuel cost and the trade-off, as the commands give them."""

import json

import pytest

from tests.report.pages import smallest_chart_text_px


def test_any_plan_of_a_fleet_with_prices_has_its_fuel_cost(gms):
    record = json.loads(gms("evaluate", "rts79", "--json").stdout)
    assert f"{record['fuel_cost']:,.0f}" in gms("evaluate", "rts79").stdout
    assert record["fuel_cost"] + 1e4 * record["objective"] == pytest.approx(165_937_084, abs=1)
    assert "fuel_cost" not in json.loads(gms("evaluate", "1ts", "--json").stdout)


@pytest.mark.parametrize(("case", "word"), [("1ts", "marginal_cost"), ("rts79-grid", "--one-node")])
def test_a_tradeoff_that_cannot_be_had_is_refused_before_any_search(gms, case, word):
    refused = gms("solve", case, "--tradeoff")
    assert (refused.returncode, refused.stdout) == (2, "") and word in refused.stderr


@pytest.mark.slow
def test_each_plan_of_the_tradeoff_can_be_scored_and_is_on_the_page(gms, tmp_path, browser):
    solved = gms(
        "solve", "rts79", "--method=ds1", "--tradeoff", "--time-limit=2", "--json", "--out=out"
    )
    points = json.loads(solved.stdout)["cost_tradeoff"]
    assert points[0]["fuel_cost"] < points[-1]["fuel_cost"]
    assert points[0]["indices"]["eens_mwh"] > points[-1]["indices"]["eens_mwh"]
    for point in points:
        chosen = f"--schedule=out/cost_plan_{point['plan']}.csv"
        scored = json.loads(gms("evaluate", "rts79", chosen, "--json").stdout)
        assert (scored["fuel_cost"], scored["indices"]) == (point["fuel_cost"], point["indices"])
    tab = browser.new_page()
    tab.goto((tmp_path / "out/schedule.html").as_uri())
    assert tab.locator("#cost-tradeoff tbody tr").count() == len(points)
    assert smallest_chart_text_px(tab) >= 9
    gms("solve", "rts79", "--method=ds1", "--out=out")
    assert not list((tmp_path / "out").glob("cost_*"))
