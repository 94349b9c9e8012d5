"""A study of a case with dates, from its files to its report."""

from datetime import datetime, timedelta

import pytest

from gms_flows.study import study_flow

FILES = {
    "units.csv": "unit,capacity_mw,forced_outage_rate,maintenance_weeks,retired\n"
    "A,100,0.1,1,\nB,80,0.1,0,2027-01-17\nC,300,0.05,0,\n",
    "derated.csv": "unit,start_date,end_date,capacity_mw\nA,2027-01-04,2027-01-31,90\n",
    "study.toml": """
        name = "dated"
        diversity = [1, 2]
        reserve = [1, 0.9]
        trials = 1
        methods = ["auto"]

        [[cases]]
        units = "units.csv"
        load = "load.csv"
        ratings = "derated.csv"
        weather_years = true
        step = "day"
        start_date = 2027-01-04
    """,
}


@pytest.mark.slow
def test_a_changing_fleet_goes_from_its_files_to_the_report(api, tmp_path):
    hours = (datetime(2027, 1, 4) + timedelta(hours=hour) for hour in range(28 * 24))
    # Only in the second week can C alone meet the load.
    loads_mw = {when: (320, 300, 310, 320)[(when.day - 4) // 7] for when in hours}
    rows = (f"{when},{mw - 5},{mw}\n" for when, mw in loads_mw.items())
    for name, text in (FILES | {"load.csv": "time,2019,2020\n" + "".join(rows)}).items():
        (tmp_path / name).write_text(text)
    store = study_flow(str(tmp_path / "study.toml"), str(tmp_path / "results"), workers=1)
    best = "SELECT start_date::TEXT, days, capacity_mw FROM best_schedules"
    assert store.query(f"{best} WHERE diversity = 1").rows == [("2027-01-11", 7, 90)] * 2
    assert store.query("FROM failures").rows == []
    years = store.summary("best_weather_years").records()
    assert [year["weather_year"] for year in years] == ["2019", "2020"] * 4
    mild, cold = years[:2]
    assert mild["objective"] < cold["objective"] == cold["eens_mwh"]
    assert (mild["objective"] + cold["objective"]) / 2 == pytest.approx(cold["mean_objective"])
    assert (store.report.parent / "tables/best_weather_years.csv").is_file()
