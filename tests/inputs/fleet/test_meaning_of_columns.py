"""A column that could change the answer is used, or stops the run with advice that is right."""

import pytest

from tests.inputs.advice import days, follow, offers, question, run, sizes, weeks
from tests.inputs.samples import account, clean, hours

DATED = "--start-date 2027-01-04"  # The load has 12 weeks, to 28 March.
TWO = {"A": 900, "B": 400}


def fleet(header, a, b):
    return f"unit,capacity_mw,{header}\nA,900,{a}\nB,400,{b}\n"


@pytest.mark.parametrize(
    ("header", "runs", "idle"),
    [
        *(
            ("Status", "Operating", word)
            for word in (
                *(
                    "Retired",
                    "retired 2019",
                    "MOTHBALLED",
                    "Withdrawn - Permanent",
                    "OS",
                    "0",
                    "no",
                ),
                *("Out of service", "Under construction", "Planned", "Suspended", "Shutdown"),
                '"(V) Under construction, more than 50 percent complete"',
            )
        ),
        ("Operating Status", "(OP) Operating", "(OA) Out of service but expected to return"),
        ("GEN_STATUS", "1", "0"),
        ("active", "True", "False"),
        ("In service?", "Y", "N"),
        ("online", "1.0", "0.0"),
        ("Is Operational (Y/N)", "Y", "N"),
        ("Retired flag", "0", "1"),
        ("Status 2027", "yes", "no"),
        ("Resource Status", "OP", "RE"),
        ("Unit State", "Running", "Shut down"),
        ("Retired", "no", "yes"),
        ("Mothballed", "", "x"),
        ("State", "In Service", "Decommissioned"),
        ("Kraftwerksstatus", "in Betrieb", "Endgültig Stillgelegt 2018 (mit StA)"),
    ],
)
def test_a_unit_that_does_not_run_is_left_out_with_a_notice(tmp_path, header, runs, idle):
    reading = run(tmp_path, units=fleet(header, runs, idle))
    assert sizes(reading) == {"A": 900}
    assert "(400 MW: 'B')" in account(reading)


@pytest.mark.parametrize(
    ("header", "a", "b"),
    [
        ("Status", "Operating", "OP"),
        ("State", "OK", "ON"),
        ("Regulatory Status", "RE", "NR"),
        ("CHP status", "yes", "no"),
        ("Initial status", "On", "Off"),
        ("Committed", "1", "0"),
        ("Status", "Merchant", "Merchant"),
        ("Country", "KW", "GW"),
        ("Capacity Zone", "1", "2"),
        ("Region", "PS", "FW"),
        ("type", "Steam", "Variable speed hydro"),
        ("Can_Retire", "1", "0"),
        ("Shutdown cost", "2000", "1950"),
        ("Commissioned", "1975", "03/04/1998"),
        ("Retirement date", "", "9999"),
        ("Units", "1", "1"),
        ("Number", "1", "2"),
        ("Summer MW", "900", "400.0"),
        ("Summer heat rate", "9.1", "7.4"),
        ("Min capacity", "300", "100"),
    ],
)
def test_a_harmless_column_asks_nothing(tmp_path, header, a, b):
    reading = run(tmp_path, units=fleet(header, a, b))
    assert sizes(reading) == TWO
    assert "Warning" not in account(reading)


@pytest.mark.parametrize(
    ("header", "a", "b"),
    [
        ("Status", "Operating", "Standby"),
        ("Status", "Operating", "Planned retirement"),
        ("Status", "1", "2"),
        ("Status", "Operating", "Operating - retired 2024"),
        ("Status", "OP", "Owner's $ reserve!"),
        ("Active", "x", ""),
    ],
)
def test_an_unknown_status_asks_and_both_answers_work(tmp_path, header, a, b):
    units = fleet(header, a, b)
    assert "1 row of 400 MW" in str(question(tmp_path, units=units))
    assert sizes(follow(tmp_path, "--skip", units=units)) == {"A": 900}
    assert sizes(follow(tmp_path, "--where", units=units)) == TWO


def test_an_unknown_status_of_a_wind_farm_is_harmless(tmp_path):
    assert sizes(run(tmp_path, units=fleet("status,fuel", "OP,gas", "Repowering,wind"))) == {
        "A": 900
    }


def test_a_status_or_a_type_under_an_unknown_header_asks(tmp_path):
    units = fleet("Remarks", "new boiler", "Mothballed")
    assert sizes(follow(tmp_path, "--skip", units=units)) == {"A": 900}
    assert sizes(follow(tmp_path, "--ignore-column", units=units)) == TWO
    assert sizes(follow(tmp_path, "--column", units=fleet("Class", "Steam", "Wind"))) == {"A": 900}


@pytest.mark.parametrize(
    "kind",
    ["onwind", "offwind-dc", "solar rooftop", "load", "Load shedding", "VOLL", "Windenergie"],
)
def test_a_planning_models_words_for_what_is_not_firm(tmp_path, kind):
    assert sizes(run(tmp_path, units=fleet("carrier", "lignite", kind))) == {"A": 900}


def test_the_source_of_the_data_is_no_fuel(tmp_path):
    units = fleet("primary_fuel,source", "Hydro,Wiki-Solar", "Wind,Oil and Gas Authority")
    assert sizes(run(tmp_path, units=units)) == {"A": 900}


def test_a_wind_farm_without_a_size_leaves_no_nan(tmp_path):
    units = "unit,MW,fuel\nA,1300,coal\nHill,35,wind\nDale,,wind\n"
    assert "2 units of wind (35 MW: " in account(run(tmp_path, units=units))


@pytest.mark.parametrize(
    ("header", "in_service", "out"),
    [
        ("retired", "2027-03-28", "2027-01-03"),
        ("Planned Retirement Year", "2028", "2027"),
        ("DateOut", "", "2019.0"),
        ("End Date", "2050-12-31", "2020-12-31"),
        ("Closure Date", "30/06/2027", "31/12/2026"),
        ("commissioned", "2027-01-04", "2027-03-29"),
        ("In-service year", "2026", "2027"),
        ("COD", "Dec 2026", "2027-03"),
        ("Online date", "46000", "47000"),
        ("Retirement Year,Retirement Month", "2027,4", "2027,1"),
        ("build_year,lifetime", "0,inf", "1997,30"),
    ],
)
def test_service_dates(tmp_path, header, in_service, out):
    units = fleet(header, in_service, out)
    assert sizes(run(tmp_path, DATED, units=units)) == {"A": 900}


@pytest.mark.parametrize("header", ["Retirement date", "Commissioning date"])
def test_a_service_date_is_never_passed_over(tmp_path, header):
    assert "--start-date" in str(question(tmp_path, units=fleet(header, "", "2150-01-01")))
    units = fleet(header, "", "2027-02-01")
    assert set(run(tmp_path, DATED, units=units).case.fleet_mw) == {900, 1300}
    assert "'3rd quarter' under" in str(
        question(tmp_path, units=fleet(header, "2001", "3rd quarter"))
    )


def test_a_count_makes_like_units_each_with_its_outage(tmp_path):
    units = "Name,Max Capacity,Units,Maintenance (weeks)\nBay,400,3,2\nHill,90,1,1\nNew,500,0,1\n"
    reading = run(tmp_path, units=units)
    assert sizes(reading) == {"Bay 1": 400, "Bay 2": 400, "Bay 3": 400, "Hill": 90}
    assert weeks(reading) == {"Bay 1": 2, "Bay 2": 2, "Bay 3": 2, "Hill": 1}


@pytest.mark.parametrize(
    "header",
    [
        "Station,Capacity,No. of units",
        "unit,Installed capacity,count",
        "Name,MW,Number of generators",
        "Name,MW,Sets",
        "Name,MW,Engines",
    ],
)
def test_a_count_beside_what_may_be_a_plants_total_asks(tmp_path, header):
    units = f"{header}\nBay,1200,2\n"
    assert sizes(follow(tmp_path, "--capacity-per row", units=units)) == {
        "Bay 1": 600,
        "Bay 2": 600,
    }
    assert follow(tmp_path, "--capacity-per unit", units=units).case.installed_mw == 2400


@pytest.mark.parametrize(
    ("count", "expected"), [("2.5", "not a count"), ("60000", "120,000 units")]
)
def test_a_count_has_limits(tmp_path, count, expected):
    assert expected in str(question(tmp_path, units=fleet("count", count, count)))


@pytest.mark.parametrize(
    "header",
    [
        "capacity_mw,summer_mw",
        "Nameplate (MW),Summer rating",
        "Capacity,Net capacity",
        "Capacity,Jul",
        "p_nom,p_nom_opt",
        "capacity_gross_uba,capacity_net_bnetza",
    ],
)
def test_rival_capacities_are_shown_with_their_totals(tmp_path, header):
    units = f"unit,{header},status\nA,900,850,OP\nB,400,380,OP\nC,70,70,Retired\n"
    message = str(question(tmp_path, units=units))
    assert "totals 1,300" in message
    assert "totals 1,230" in message
    named = (offer for offer in offers(message) if offer.startswith("--column"))
    totals = [run(tmp_path, offer, units=units).case.installed_mw for offer in named]
    assert totals == [1300, 1230]


@pytest.mark.parametrize(
    ("header", "whole", "part"),
    [
        ("De-rating factor", "1", "0.85"),
        ("p_max_pu", "", "0.9"),
        ("Ownership share (%)", "100", "50"),
        ("Percent Owned", "100%", "33%"),
        ("max_hours", "0", "4"),
        ("Storage capacity (MWh)", "", "1600"),
    ],
)
def test_a_column_by_which_less_is_firm_is_named_with_its_units(tmp_path, header, whole, part):
    def warnings(b, typed=""):
        reading = run(tmp_path, typed, units=fleet(header, whole, b))
        assert sizes(reading) == TWO
        return [line for line in reading.account if "Warning" in line and header in line]

    (warning,) = warnings(part)
    assert "'B'" in warning
    assert "'A'" not in warning
    assert not warnings(whole)
    assert not warnings(part, f'--ignore-column "{header}"')


def test_a_build_limit_is_no_capacity(tmp_path):
    units = "Resource,Max_Cap_MW,Existing_Cap_MW,Cap_Size\nA,-1,1200,400\nNew,900,0,300\n"
    reading = run(tmp_path, units=units)
    assert sizes(reading) == {"A": 1200}
    assert "'A' each count as one unit, though 'Cap_Size'" in account(reading)


def test_seasonal_rates_and_derates_ask(tmp_path):
    units = fleet("Summer FOR,Winter FOR", "0.04,0.1", "0.05,0.2")
    case = follow(tmp_path, '--column "forced_outage_rate=Winter', units=units).case
    assert [unit.forced_outage_rate for unit in case.units] == [0.1, 0.2]
    assert sizes(follow(tmp_path, "--ignore", units=fleet("Summer derate (%)", 5, 8))) == TWO


@pytest.mark.parametrize(
    ("header", "a", "b", "answer", "expected"),
    [
        ("Maintenance", 21, 10, "--duration-unit days", (21, 10)),
        ("Duration", 336, 170, "--duration-unit hours", (14, 8)),
        ("Maintenance rate", 4, 8, "--duration-unit percent", (15, 30)),
        ("Planned outage (%)", 0.04, 0.08, "--duration-unit fraction", (15, 30)),
        ("Maintenance", 0.04, 0.08, "--duration-unit fraction", (15, 30)),
        (
            "maintenance_duration,maintainable",
            "4,True",
            "9,True",
            "--duration-unit steps",
            (28, 63),
        ),
    ],
)
def test_a_duration_in_a_doubtful_unit_asks(tmp_path, header, a, b, answer, expected):
    assert tuple(days(follow(tmp_path, answer, units=fleet(header, a, b))).values()) == expected


@pytest.mark.parametrize(
    ("header", "a", "b", "expected"),
    [
        ("Maintenance Rate (%)", 4, 8, (15, 30)),
        ("Planned outage rate", 0.04, 0.08, (15, 30)),
        ("Planned Outages (weeks)", 2, 3, (14, 21)),
        ("Maintenance weeks a year", 2, 3, (14, 21)),
        ("Maintenance,UoM", "10,days", "3,weeks", (10, 21)),
        ("Planned outage (days/year),Maintenance Frequency", "28,2", "0,1", (14, 14)),
        ("POR", "4%", "8 %", (15, 30)),
        ("Maintenance (hours/year)", 336, 170, (14, 8)),
        ("Maintenance Rate (%),Maintenance Frequency", "8,2", "8,0", (15, 15)),
    ],
)
def test_a_duration_in_a_stated_unit(tmp_path, header, a, b, expected):
    assert tuple(days(run(tmp_path, units=fleet(header, a, b))).values()) == expected


@pytest.mark.parametrize(
    ("header", "cell", "expected"),
    [("Overhaul in months", 1.5, 46), ("Overhaul (working days)", 15, 21)],
)
def test_the_column_that_a_warning_offers_is_read_in_its_unit(tmp_path, header, cell, expected):
    units = fleet(header, cell, 0)
    warning = next(line for line in run(tmp_path, units=units).account if "Warning" in line)
    assert days(run(tmp_path, offers(warning)[0], units=units)) == {"A": expected}


def test_a_bare_duration_is_weeks_only_with_a_warning_and_never_beside_storage(tmp_path):
    reading = run(tmp_path, units=fleet("Duration", 2, 3))
    assert weeks(reading) == {"A": 2, "B": 3}
    assert "'Duration' has no unit, and is read as weeks" in account(reading)
    for other, cells in (("Storage (MWh)", ("6,5400", ",")), ("Fuel", ("6,Hydro", ",Gas"))):
        assert weeks(follow(tmp_path, "--ignore", units=fleet(f"Duration,{other}", *cells))) == {}


def test_pypsas_maintenance(tmp_path):
    units = (
        "name,p_nom,maintainable,maintenance_duration,maintenance_events,maintenance_pu\n"
        "A,900,True,200,2,0.25\nB,400,False,100,1,1\n"
    )
    outages = follow(tmp_path, "--duration-unit hours", units=units).case.outages
    assert [(o.name, o.weeks, o.capacity_mw) for o in outages] == [
        ("A (1)", 9, 225),
        ("A (2)", 9, 225),
    ]


@pytest.mark.parametrize(
    ("header", "cells", "answers", "rate"),
    [
        ("Outage Rate (per year),MTTR", "2,60", (), 120 / 8880),
        ("failures_per_year,MTTR (days)", "0.5,10", (), 120 / 8880),
        ("Annual failure rate,MTTR", "2,60", (), 120 / 8880),
        ("Annual FOR", "0.07", (), 0.07),
        ("Failure rate,MTTR", "0.5,240", ("--rate-unit per-year",), 120 / 8880),
        ("Forced outage rate (per year)", "0.07", ("--rate-unit fraction",), 0.07),
        ("Forced outage (days/year)", "36.5", (), 0.1),
        ("FOR (%/yr)", "7", (), 0.07),
    ],
)
def test_failures_a_year_are_no_probability(tmp_path, header, cells, answers, rate):
    units = fleet(header, cells, cells)
    reading = follow(tmp_path, *answers, units=units) if answers else run(tmp_path, units=units)
    assert reading.case.units[0].forced_outage_rate == pytest.approx(rate)


@pytest.mark.parametrize(
    ("header", "a", "b"), [("Availability", 0.93, 1), ("Availability (%)", 93, 100)]
)
def test_an_availability_that_is_offered_as_the_rate_is_turned_round(tmp_path, header, a, b):
    units = fleet(header, a, b)
    warning = next(line for line in run(tmp_path, units=units).account if "Warning" in line)
    case = run(tmp_path, offers(warning)[0], units=units).case
    assert [unit.forced_outage_rate for unit in case.units] == [0.07, 0]


def test_units_in_the_notes_count(tmp_path):
    body = "unit,capacity,maintenance,FOR\nA,900000,10,0.8\nB,400000,7,0.5\n"
    for units in (
        f"Fleet of 2027\nCapacities in kW; maintenance in days; outage rates in %\n{body}",
        f"Units over 50 MW. Figures in kW\n{body}\nMaintenance (days). Rates are percentages.\n",
    ):
        reading = run(tmp_path, units=units)
        assert (sizes(reading), days(reading)) == (TWO, {"A": 10, "B": 7})
        assert reading.case.units[0].forced_outage_rate == 0.008
    assert weeks(
        run(tmp_path, units="MTTR in hours\n" + fleet("Maintenance,MTTR", "2,50", "3,50"))
    ) == {"A": 2, "B": 3}


@pytest.mark.parametrize("title", ["", "Figures in kW or MW\n"])
def test_a_fleet_in_an_unstated_unit_asks(tmp_path, title):
    units = f"{title}unit,capacity\nA,900000\nB,400000\n"
    assert sizes(follow(tmp_path, "--capacity-unit kW", units=units)) == TWO


@pytest.mark.parametrize(
    "header",
    [
        "Min Cap",
        "Fast start",
        "Last start",
        "Min_Duration",
        "Min_Power",
        "Min_Cap_MWh",
        "MTBF",
        "Alter",
    ],
)
def test_a_header_that_only_resembles_a_known_one_is_no_typo(tmp_path, header):
    assert sizes(run(tmp_path, units=fleet(header, 1, 0))) == TWO


@pytest.mark.parametrize(
    ("header", "cells", "out_mw"),
    [
        *((header, "50", 50) for header in ("capacity_mw", "MW", "Outage MW", "Unavailable (MW)")),
        ("Available MW", "850", 50),
        ("Availability (%)", "75", 225),
        ("Capacity,Available capacity", "900,850", 50),
        ("Outage MW,Available MW", "50,850", 50),
        ("Installed capacity (MW)", "950", 900),
        ("Capacity", "900", 900),
        ("MW", "Full", 900),
    ],
)
def test_an_outages_size(tmp_path, header, cells, out_mw):
    outages = f"outage,unit,weeks,{header}\nx,A,2,{cells}\n"
    assert (
        run(tmp_path, units=fleet("n", 1, 1), outages=outages).case.outages[0].capacity_mw == out_mw
    )


def test_an_unclear_size_asks(tmp_path):
    files = {"units": fleet("n", 1, 1), "outages": "outage,unit,weeks,Level (MW)\nx,A,2,600\n"}
    for answer, out_mw in (('--column "derate', 600), ('--column "avail', 300), ("--ignore", 900)):
        assert follow(tmp_path, answer, **files).case.outages[0].capacity_mw == out_mw
    for header, cells, expected in (
        ("Outage MW,Available MW", "50,500", "do not add up to 900 MW"),
        ("derate", "0.5", "could be MW, or a share"),
        ("count", "3", "not one outage"),
    ):
        files["outages"] = f"outage,unit,weeks,{header}\nx,A,2,{cells}\n"
        assert expected in str(question(tmp_path, **files))


def test_a_cancelled_outage_is_left_out_and_each_file_has_its_own_statuses(tmp_path):
    files = {
        "units": fleet("Status", "OP", "SB"),
        "outages": "outage,unit,weeks,Status\nx,A,2,Approved\ny,A,1,Withdrawn\nz,B,1,Planned\n"
        "done,B,1,Completed\n",
    }
    reading = follow(tmp_path, "--where", "--skip", **files)
    assert (sizes(reading), weeks(reading)) == (TWO, {"x": 2, "z": 1})
    assert "left out 1 outage with 'Withdrawn' under 'Status' (row 3)" in account(reading)


def test_all_the_questions_come_in_one_run(tmp_path):
    times = [at for at, _ in hours("2027-03-01", 14)]
    reading = follow(
        tmp_path,
        *("--skip", '--column "capacity_mw=Net', "--capacity-per row", "--step-minutes"),
        *("--repeated-names", "--rate-unit percent", "--duration-unit days", '--column "derate'),
        typed=f"--subtract {tmp_path / 'wind.csv'}",
        units="Plant,Gross capacity,Net capacity,Units,Status,FOR,Maintenance\n"
        "Bay,1000,900,2,OP,5,14\nHill,420,400,1,OP,4,7\nHill,320,300,1,OP,4,7\nOld,90,80,1,SB,9,7\n",
        load="step,demand\n" + "".join(f"{n},{900 + 30 * abs(n % 8 - 4)}\n" for n in range(112)),
        wind=clean((at, 20) for at in times).replace("load_mw", "wind"),
        outages="outage,unit,weeks,Level (MW)\nBay 1,Bay 1,1,100\n",
    )
    assert sizes(reading) == {"Bay 1": 450, "Bay 2": 450, "Hill (1)": 400, "Hill (2)": 300}
    assert reading.case.load.peak_mw == (1000, 1000)


@pytest.mark.parametrize(
    "note",
    ["Start-up times in hours", "Fixed O&M in USD / kW-yr", "Small sites (kW scale) are omitted"],
)
def test_a_note_about_something_else_gives_no_unit(tmp_path, note):
    reading = run(tmp_path, units=f"{note}\nunit,capacity,Maintenance\nA,900,4\nB,400,2\n")
    assert (sizes(reading), weeks(reading)) == (TWO, {"A": 4, "B": 2})


def test_a_note_or_a_row_of_units_makes_a_rate_a_count_of_failures(tmp_path):
    header, row = "unit,MW,Outage Rate,MTTR\n", "A,1300,0.5,10\n"
    for units in (
        f"Outage rates are occurrences per year; repair time in days\n{header}{row}",
        f"{header},MW,1/yr,days\n{row}",
    ):
        (unit,) = run(tmp_path, units=units).case.units
        assert unit.forced_outage_rate == pytest.approx(120 / 8880)


@pytest.mark.parametrize(
    "header", ["Total Units", "Nr of units", "Number of identical sets", "Unit Qty"]
)
def test_other_headers_for_a_count(tmp_path, header):
    assert run(tmp_path, units=f"Name,Unit Size (MW),{header}\nA,400,3\n").case.installed_mw == 1200


@pytest.mark.parametrize(
    "units",
    [
        "Name,Capacity,Units,MW each\nBay,1200,3,400\n",
        "Name,Capacity,Units\nBay Power Station,1200,3\n",
    ],
)
def test_a_row_that_shows_itself_to_be_a_plant_asks(tmp_path, units):
    assert follow(tmp_path, "--capacity-per row", units=units).case.installed_mw == 1200


@pytest.mark.parametrize("header", ["Unit Derate MW", "Max Output During Outage", "Restriction"])
def test_any_column_that_may_be_a_size_asks(tmp_path, header):
    outages = f"outage,unit,weeks,{header}\nx,A,2,50\n"
    assert "may be the size of the outage" in str(question(tmp_path, outages=outages))


def test_a_word_that_both_files_have_as_a_status_is_kept_apart(tmp_path):
    files = {
        "units": fleet("Status", "Operating", "Pending"),
        "outages": "outage,unit,weeks,Status\nx,A,2,Approved\ny,B,1,Pending\n",
    }
    reading = follow(tmp_path, '--where "units:', **files)
    assert (sizes(reading), weeks(reading)) == (TWO, {"x": 2, "y": 1})
    assert "units:Status or outages:Status" in str(
        question(tmp_path, "--skip Status=Pending", **files)
    )
