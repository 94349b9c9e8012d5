"""Columns are added up only on evidence that they are parts of one whole."""

import math

import pytest

from tests.inputs.advice import follow, kinds, offers, question, run, sizes
from tests.inputs.samples import FLEET, assert_is, clean, hours, lines, zones

LOAD = hours(days=14)
LARGE_FLEET = "unit,MW\nA,5600\n"


def table(header, cells):
    rows = ((f"{at:%F %R}", *cells(n, mw)) for n, (at, mw) in enumerate(LOAD))
    return lines(f"time,{header}", rows)


def wind(n):
    return 60 + n * 37 % 90


def sun(n):
    return max(0, round(80 * math.sin((n % 24 - 6) / 3.82)))


def less(*outputs):
    return [(at, mw - sum(output(n) for output in outputs)) for n, (at, mw) in enumerate(LOAD)]


@pytest.mark.parametrize(
    "header",
    [
        *("WS01,WS02,WS03", "1,2,3", "a,b,c", "mild,cold,hot", "run_1,run_2,run_3"),
        *("Step Change,Progressive,Green Exports", "North 1,North 2,North 3", "ERA5,MERRA,CFSR"),
    ],
)
def test_columns_of_like_size_ask_even_if_their_sum_suits_the_fleet(tmp_path, header):
    files = {
        "units": LARGE_FLEET,
        "load": table(header, lambda n, mw: (mw, mw + n % 50, mw - n % 9)),
    }
    assert f"peaks are {max(mw for _, mw in LOAD):,};" in str(question(tmp_path, **files))
    assert_is(run(tmp_path, f"--load-column '{header.split(',')[0]}'", **files), LOAD)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("P10,P50,P90", lambda n, mw: (mw // 2, mw - n % 7, mw + 300)),
        ("Today,Electrified", lambda n, mw: (mw - 400, mw + n % 7)),
        ("Houston,Dallas,Limit", lambda n, mw: (mw // 2, mw // 4 + n % 7, 9000)),
        ("Houston,Dallas,Shape", lambda n, mw: (mw // 2, mw // 4 + n % 7, mw / 2000)),
        ("Wind,Nuclear", lambda n, mw: (wind(n), 900)),
    ],
)
def test_other_columns_that_are_no_zones(tmp_path, header, cells):
    assert "which-load" in kinds(question(tmp_path, load=table(header, cells)))


@pytest.mark.parametrize("label", ["Weather year", "Member", "Series"])
def test_versions_in_rows_ask_too(tmp_path, label):
    rows = [(f"{at:%F %R}", name, mw + k) for at, mw in LOAD for k, name in enumerate("xyz")]
    files = {"units": LARGE_FLEET, "load": lines(f"time,{label},MW", rows)}
    assert "'x', 'y', 'z'" in str(question(tmp_path, **files))
    assert_is(run(tmp_path, "--load-column x", **files), LOAD)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Zone 1,Zone 2", lambda n, mw: (mw / 2 + n % 5, mw / 2 - n % 5)),
        ("Load_MW_z1,Load_MW_z2", lambda n, mw: (mw / 2, mw / 2)),
        ("North,Central,South", lambda n, mw: (mw / 3, mw / 3, mw / 3)),
        ("seq,North,East,West", lambda n, mw: (n + 500, *zones(mw))),
        ("North,East,West,day_of_week,hod", lambda n, mw: (*zones(mw), n // 24 % 7, n % 24)),
        ("Sub_Hours,North,East,West", lambda n, mw: ("" if n > 2 else 8760, *zones(mw))),
    ],
)
def test_zones_add_up_without_counters_or_settings(tmp_path, header, cells):
    assert_is(run(tmp_path, load=table(header, cells)), LOAD)


@pytest.mark.parametrize(
    ("title", "divisor"),
    [
        ("Hourly demand, GW", 1000),
        ("# Unit: kW", 0.001),
        ("Prices in $ / kWh", 1),
        ("Annual energy (GWh): 2800", 1),
    ],
)
def test_a_unit_in_the_title_counts(tmp_path, title, divisor):
    assert_is(run(tmp_path, load=f"{title}\n" + table("load", lambda n, mw: (mw / divisor,))), LOAD)


def test_a_load_that_needs_a_factor_asks(tmp_path):
    for load, scale in (
        (table("Load (10 MW)", lambda n, mw: (mw / 10,)), 10),
        (table("load", lambda n, mw: (mw / 2000,)), 2000),
    ):
        assert any("--load-scale" in offer for offer in offers(question(tmp_path, load=load)))
        assert_is(run(tmp_path, f"--load-scale {scale}", load=load), LOAD)


def test_the_scale_reaches_sigma_and_not_the_profile(tmp_path):
    load = run(
        tmp_path,
        f"--load-scale 0.5 --subtract {tmp_path / 'wind.csv'}",
        load="week,peak_mw,sigma_mw\n1,3000,100\n2,2000,80\n",
        wind="week,wind\n1,100\n2,50\n",
    ).case.load
    assert (load.peak_mw, load.sigma_mw) == ((1400, 950), (50, 40))


@pytest.fixture
def with_profile(tmp_path):
    def files(header, cells, units=FLEET):
        profile = table(header, lambda n, _: cells(n))
        typed = f"--subtract {tmp_path / 'profile.csv'}"
        return {"typed": typed, "units": units, "load": clean(LOAD), "profile": profile}

    return files


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Wind,Solar", lambda n: (wind(n), sun(n))),
        ("output,hour_of_the_year", lambda n: (wind(n) + sun(n), n + 1)),
        ("Wind,Solar,Wind capacity,Wind speed", lambda n: (wind(n), sun(n), 200, 7.5)),
        ("wind_generation,wind_profile,pv", lambda n: (wind(n), wind(n) / 200, sun(n))),
        ("Wind,Solar,Wind curtailment", lambda n: (wind(n), sun(n), 9)),
        ("Wind,Solar,Renewables", lambda n: (wind(n), sun(n), wind(n) + sun(n))),
        ("Wind north,Wind south,PV", lambda n: (wind(n) / 2, wind(n) / 2, sun(n))),
    ],
)
def test_only_output_is_taken_off(tmp_path, with_profile, header, cells):
    assert_is(run(tmp_path, **with_profile(header, cells)), less(wind, sun))


@pytest.mark.parametrize("other", ["Nuclear", "Hydro Reservoir", "Fossil Gas", "Other", "Imports"])
def test_what_may_be_firm_output_asks(tmp_path, with_profile, other):
    files = with_profile(
        f"{other} [MW],Wind [MW],Solar [MW]", lambda n: (300 + n % 3, wind(n), sun(n))
    )
    assert_is(follow(tmp_path, "--subtract-column", **files), less(wind, sun))


def test_a_total_does_not_hide_firm_output(tmp_path, with_profile):
    files = with_profile("Coal,Wind,Total", lambda n: (300 + n % 3, wind(n), 300 + n % 3 + wind(n)))
    assert_is(follow(tmp_path, "--subtract-column", **files), less(wind))


def test_hydro_is_taken_off_unless_the_fleet_counts_it_too(tmp_path, with_profile):
    units = "unit,MW,fuel\nA,1500,gas\nB,500,{}\n"
    assert_is(
        run(tmp_path, **with_profile("Hydro", lambda n: (wind(n),), units.format("oil"))),
        less(wind),
    )
    assert "firm plants" in str(
        question(tmp_path, **with_profile("Hydro", lambda n: (9,), units.format("hydro")))
    )


@pytest.mark.parametrize(
    "header", ["wind 2018,wind 2019", "WS1,WS2", "wind_1,wind_2", "wind ERA5,wind MERRA"]
)
def test_versions_of_one_output_ask(tmp_path, with_profile, header):
    files = with_profile(header, lambda n: (wind(n), wind(n) + n % 4))
    assert kinds(question(tmp_path, **files)) == {"which-output"}
    files["typed"] += f" --subtract-column '{header.split(',')[0]}'"
    assert_is(run(tmp_path, **files), less(wind))


@pytest.mark.parametrize(
    ("header", "full"),
    [("north_wind,south_pv", 1), ("Wind (%),Solar (%)", 100), ("wind cf,pv (kW)", 1)],
)
def test_capacity_factors_ask_for_capacities(tmp_path, with_profile, header, full):
    files = with_profile(header, lambda n: (full * wind(n) / 200, full * sun(n) / 100))
    (offer,) = offers(question(tmp_path, **files))
    files["typed"] += " " + offer.replace("=MW", "=200", 1).replace("=MW", "=100")
    assert_is(run(tmp_path, **files), less(wind, sun))


def test_a_unit_of_that_name_gives_the_capacity(tmp_path, with_profile):
    units = (
        "unit,MW,count,fuel,status\nA,2000,1,gas,OP\nHill,100,2,wind,OP\nRoof,100,1,pv,OP\n"
        "Dale,500,1,wind,Planned\n"
    )
    files = with_profile("Hill,roof,Dale", lambda n: (wind(n) / 200, sun(n) / 100, 0.4), units)
    reading = run(tmp_path, **files)
    assert_is(reading, less(wind, sun))
    assert "idle-output" in kinds(reading)


def test_a_unit_whose_column_is_not_chosen_stays_firm(tmp_path, with_profile):
    files = with_profile("B,Wind", lambda n: (700, wind(n)))
    files["typed"] += " --subtract-column wind"
    reading = run(tmp_path, **files)
    assert_is(reading, less(wind))
    assert list(sizes(reading)) == ["A", "B"]


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("--profile-mw Wind=200", "no capacity factor"),
        ("--profile-mw Wnid=200", "No profile has a column of numbers called 'Wnid'"),
        ("--profile-mw Wind=lots", "'lots'"),
        ("--subtract-column Wnid", "No profile has a column of numbers called 'Wnid'"),
    ],
)
def test_a_profiles_flag_that_cannot_apply(tmp_path, with_profile, typed, expected):
    files = with_profile("Wind", lambda n: (wind(n),))
    files["typed"] += f" {typed}"
    assert expected in str(question(tmp_path, **files))


def test_a_profile_of_a_farm_that_has_retired_asks(tmp_path, with_profile):
    units = "unit,MW,fuel,retired\nA,2000,gas,\nHill,200,wind,\nOld,100,wind,2020\n"
    files = with_profile("Hill,Old", lambda n: (wind(n) / 200, 0.5), units)
    assert_is(follow(tmp_path, "--skip", **files), less(wind))


def test_a_column_of_percentages_is_no_zone(tmp_path):
    load = table("North,South,Margin", lambda n, mw: (mw / 2, mw / 2, "12%"))
    assert_is(follow(tmp_path, "--ignore-column", load=load), LOAD)


@pytest.mark.parametrize("header", ["1,2,3", "Ash,Elm,Oak", "North,South,Oak", "MO,H,SP"])
def test_columns_are_never_added_up_on_their_sizes_alone(tmp_path, header):
    assert_is(follow(tmp_path, "--load-column", load=table(header, lambda _, mw: zones(mw))), LOAD)


@pytest.mark.parametrize("header", ["Hill,Vale", "Wind Hill,Wind Vale"])
def test_outputs_are_never_added_up_on_their_sizes_alone(tmp_path, with_profile, header):
    files = with_profile(header, lambda n: (wind(n), sun(n)))
    assert_is(follow(tmp_path, "--subtract-column", **files), less(wind, sun))


@pytest.mark.parametrize(
    ("header", "label", "places"),
    [("1,2,3", "Bus ID", "101 223 315"), ("1,2,3", "Area", "3 1 2"), ("A,B,C", "Zone", "a b c")],
)
def test_columns_named_as_the_fleets_areas_are_zones(tmp_path, header, label, places):
    units = lines(f"unit,MW,{label}", ((f"U{place}", 700, place) for place in places.split()))
    assert_is(run(tmp_path, units=units, load=table(header, lambda _, mw: zones(mw))), LOAD)


def test_a_total_that_is_not_the_sum_asks(tmp_path):
    load = table("North,South,Total", lambda _, mw: (*zones(mw)[:2], mw))
    assert kinds(question(tmp_path, load=load)) == {"which-load"}
    assert_is(run(tmp_path, "--load-column Total", load=load), LOAD)


def test_profiles_with_one_header_each_get_their_own_capacity(tmp_path):
    shares = {name: lines("week,value", [(1, f), (2, f)]) for name, f in (("a", 0.5), ("b", 0.25))}
    files = {"load": "week,peak_mw\n1,900\n2,950\n", **shares}
    typed = f"--subtract {tmp_path / 'a.csv'} --subtract {tmp_path / 'b.csv'}"
    first, second = offers(question(tmp_path, typed, **files))
    answers = f"{first.replace('=MW', '=600')} {second.replace('=MW', '=80')}"
    assert run(tmp_path, f"{typed} {answers}", **files).case.load.peak_mw == (580, 630)


@pytest.mark.parametrize("note", ["", "# All figures in kW\n", "# All figures in GW\n"])
def test_a_counter_is_no_output_whatever_the_files_unit(tmp_path, note):
    load, size = hours(days=7), {"kW": 20_000, "GW": 0.02}.get(note[-3:-1], 20)
    rows = ((f"{at:%Y-%m-%d %H:%M}", size, n) for n, (at, _) in enumerate(load, 1))
    pv = note + lines("time,electricity,hour_of_the_season", rows)
    reading = run(tmp_path, f"--subtract {tmp_path / 'pv.csv'}", load=clean(load), pv=pv)
    assert_is(reading, [(at, mw - 20) for at, mw in load])


AREAS = {
    "units": "unit,area,MW\nA,North,500\nB,South,300\n",
    "lines": "from,to,capacity_mw\nNorth,South,50\n",
    "load": "week,North,South\n1,200,450\n2,200,450\n",
}


@pytest.mark.parametrize(
    ("name", "header", "cells"),
    [
        ("wind", "wind_forecast_north", "300"),
        ("wind", "location,wind_mw", "North,300"),
        ("wind_north", "output_mw", "300"),
    ],
)
def test_one_areas_output_is_not_spread_over_all(tmp_path, name, header, cells):
    profile = {name: f"week,{header}\n1,{cells}\n2,{cells}\n", "case": f'subtract = "{name}.csv"'}
    load = run(tmp_path, **AREAS, **profile).case.load
    assert [part.bus for part in load.local if part.is_supply] == ["North"]


def test_output_whose_name_only_mentions_an_area_asks(tmp_path):
    profile = {"wind": "week,North Sea wind\n1,300\n2,300\n", "case": 'subtract = "wind.csv"'}
    assert kinds(question(tmp_path, **AREAS, **profile)) == {"unplaced"}
