"""What the default settings count in a plan's risk: outage rates, and the whole load's error."""

from dataclasses import replace
from datetime import date, timedelta
from statistics import NormalDist

import numpy as np
import pytest

import gms
from gms.inputs.starter import write_starter
from gms.objectives import objective_of
from gms.report.schedule.network import NetworkSection
from tests.dated_cases import all_schedules, dated_case
from tests.inputs.advice import follow, question
from tests.inputs.samples import account, clean, hours, lines, read

RATED = "unit,capacity_mw,maintenance_weeks,forced_outage_rate\nA,400,1,0.2\nB,400,0,0.2\n"
TWO_WEEKS = "week,peak_mw\n1,300\n2,300\n"


def daily(peaks_mw, header="date,peak_mw"):
    first = date(2027, 3, 1)
    return lines(header, ((first + timedelta(at), mw) for at, mw in enumerate(peaks_mw)))


def normal_shortfall_mw(reserve_mw, sigma_mw):
    z, normal = reserve_mw / sigma_mw, NormalDist()
    return sigma_mw * (normal.pdf(z) - z * normal.cdf(-z))


def test_outage_rates_count_at_weekly_peaks(tmp_path):
    case = read(tmp_path, units=RATED, load=TWO_WEEKS).case
    score = gms.evaluate(case, {"A": 1})
    assert case.objective == "peak-risk"
    assert score.week_cost == pytest.approx([0.2 * 300, 0.04 * 300])
    assert score.indices is None  # A week's peak does not say how many of its days are at risk.


@pytest.mark.parametrize("step", ["week", "day"])
def test_daily_peaks_give_lole_from_each_day_and_no_other_index(tmp_path, step):
    load = daily([500, 500, 300, 300, 300, 300, 300] * 2)
    case = read(tmp_path, {"step": step}, units=RATED, load=load).case
    score = gms.evaluate(case, {"A": 1})
    lole_days = (2 * 1 + 5 * 0.2) + (2 * 0.36 + 5 * 0.04)
    assert vars(score.indices) == {
        "lole_days": pytest.approx(lole_days),
        "lolh_hours": None,
        "eens_mwh": None,
    }
    assert score.week_eens_mwh is None
    with pytest.raises(gms.InputError, match="hourly"):
        replace(case, objective="eens")


def test_the_rates_change_the_plan():
    """As firm plant, both starts leave the same reserve. But in week 1 that is a frail unit."""
    units = (
        gms.Unit("old", 100, 0.4, retired=1),
        gms.Unit("new", 100, 0.01, commissioned=2),
        gms.Unit("base", 100, 0.01),
    )
    outage = gms.Outage("works", "base", 100, 1, 1, 2, (1,))
    case = gms.Case("island", units, (outage,), gms.Load((70, 71)))
    assert gms.solve(replace(case, objective="peak-eens"), "ds1").schedule == {"works": 1}
    assert gms.solve(case, "ds1").schedule == {"works": 2}


@pytest.mark.parametrize("load", [TWO_WEEKS, clean(hours(days=14))], ids=["peaks", "hours"])
def test_one_missing_rate_does_not_silence_the_others(tmp_path, load):
    files = {"units": f"{RATED}C,900,0,\n", "load": load}
    assert "there is none for 'C'" in str(question(tmp_path, **files))
    reading = follow(tmp_path, "--objective", **files)
    assert "peak-eens, which leaves out the outage rates" in account(reading)


def test_the_papers_cases_keep_their_objective_and_the_example_counts_its_rates(tmp_path):
    for source, objective in (("1ts", "peak-eens"), ("2ts-grid", "peak-eens"), (None, "peak-risk")):
        write_starter(tmp_path / str(source), source)
        assert gms.read_case(tmp_path / str(source)).case.objective == objective


@pytest.mark.parametrize("has_lines", [False, True])
@pytest.mark.parametrize("step", ["week", "day"])
def test_wind_does_not_make_the_peak_surer(tmp_path, step, has_lines):
    files = {"units": "unit,capacity_mw,bus\nA,450,x\n", "load": "week,peak_mw\n1,800\n"}
    if has_lines:
        files |= {"buses": "bus,load_share\nx,1\ny,1\n", "lines": "from,to,capacity_mw\nx,y,9000\n"}
    options = {"subtract": [tmp_path / "wind.csv"], "step": step}
    case = read(tmp_path, options, wind="week,wind_mw\n1,400\n", **files).case
    assert gms.evaluate(case).objective == pytest.approx(normal_shortfall_mw(50, 40), rel=1e-4)


def test_wind_does_not_make_the_hours_surer_and_changes_an_id_only_then(tmp_path):
    times = [at for at, _ in hours(days=7)]
    files = {
        "units": "unit,capacity_mw,maintenance_weeks,for\nA,450,0,0\nB,10,1,0\n",
        "wind": clean((at, 400) for at in times).replace("load_mw", "wind_mw"),
    }
    options = {"subtract": [tmp_path / "wind.csv"]}
    windy = read(tmp_path, options, load=clean((at, 800) for at in times), **files).case
    windless = {"ignore_files": ["wind.csv"]}
    calm = read(tmp_path, windless, load=clean((at, 400) for at in times), **files).case
    assert windy.fingerprint == calm.fingerprint
    windy, calm = (replace(case, load_sigma=0.05) for case in (windy, calm))
    assert windy.fingerprint != calm.fingerprint
    eens_mwh = 168 * (0.061 * 30 + 0.006 * 70)
    assert gms.solve(windy, "ds1").objective == pytest.approx(eens_mwh)


def test_peak_risk_on_lines_that_never_bind_is_that_of_one_node(tmp_path):
    units = "unit,capacity_mw,maintenance_weeks,for,bus\nA,400,1,0.2,x\nB,400,0,0.2,y\n"
    files = {"units": units, "load": daily([500, 300] * 7), "buses": "bus,load_share\nx,1\ny,1\n"}
    case = read(tmp_path, lines="from,to,capacity_mw\nx,y,9000\n", **files).case
    ours, one_node = (gms.evaluate(c, {"A": 2}) for c in (case, replace(case, lines=(), buses=())))
    assert ours.objective == pytest.approx(one_node.objective)
    assert ours.indices.lole_days == pytest.approx(one_node.indices.lole_days)
    narrow = gms.make_scenario(case, transfer=0.01)
    assert gms.evaluate(narrow, {"A": 2}).objective > 1.1 * ours.objective


@pytest.mark.parametrize("seed", range(24))
def test_no_margin_is_above_its_reserve(seed):
    case = dated_case(seed)
    for schedule in all_schedules(case)[::100]:
        score = gms.evaluate(case, schedule, indices=False)
        for most_cost in (None, 1e12):
            margins_mw = objective_of(case).margin_mw(case, schedule, score.week_cost, most_cost)
            assert (margins_mw <= np.maximum(score.reserve_mw, 0)).all()
        assert margins_mw == pytest.approx(np.maximum(score.reserve_mw, 0), abs=1e-3)


def test_a_risk_that_leaves_out_forced_outages_says_so_when_it_is_called_small(tmp_path):
    case = read(tmp_path, units=RATED, load=TWO_WEEKS).case
    assert not any("too small" in notice for notice in gms.solve(case).notices)
    (notice,) = gms.solve(replace(case, objective="peak-eens", load_sigma=0.01)).notices
    assert notice.startswith("With no forced outages") and "peak-risk" in notice


@pytest.mark.parametrize("step", ["week", "day"])
def test_a_line_that_binds_only_after_a_failure_is_found_for_peak_risk(tmp_path, step):
    files = {
        "units": "unit,capacity_mw,for,bus\nfar,900,0,x\nnear,400,0.25,y\n",
        "buses": "bus,load_share\nx,0\ny,1\n",
        "lines": "line,from,to,capacity_mw\ntie,x,y,100\n",
    }
    case = read(tmp_path, {"step": step}, load=TWO_WEEKS, **files).case
    assert gms.evaluate(case).objective == pytest.approx(2 * 0.25 * 200)
    rows = NetworkSection(case, {}).examined().tables()["binding_lines"].records()
    assert {row["line"] for row in rows} == {"tie"}
    assert np.mean([row["saving_mw_per_mw"] for row in rows]) == pytest.approx(0.25, rel=0.1)
