"""The rules for published lists: versions, steps, overlaps, open ends and like units."""

import json
import random
from itertools import pairwise

import pytest

from gms import InputError, read_case, solve
from tests.command import run_gms
from tests.inputs.advice import follow, kinds, offers, question, run
from tests.inputs.outages.march import FILES, out_mw, taking
from tests.inputs.samples import lines, write

LIKE = FILES | {"units": "unit,count,capacity_mw\nAlder,3,200\nBirch,1,300\n"}


def listing(header, *rows):
    """`@09` is 9 March."""
    return lines(header, rows).replace("@", "2027-03-")


def read(folder, header, *rows, typed="", files=FILES):
    return run(folder, typed, **files, outages=listing(header, *rows))


def asked(folder, header, *rows, files=FILES):
    return kinds(question(folder, **files, outages=listing(header, *rows)))


def names(reading):
    return [outage.name for outage in reading.case.outages]


@pytest.mark.parametrize(
    ("header", "old", "new"),
    [
        ("version", "9", "10"),
        ("Rev.", "", "1"),
        ("Revision Number", "v9", "v10"),
        ("Revision", "A", "B"),
        ("Version", "v1.9", "v1.10"),
        ("Version", "1.2.1", "1.10.0"),
        ("Received", "2027-02-01T14:00Z", "2027-02-01T10:00-05:00"),
        ("Published", "28.01.2027 09:00", "02.02.2027 08:00"),
        ("submitted_at", "46419.25", "46419.5"),
        ("Last Updated (UTC)", "2027-02-01 09:00", "2027-02-01 17:00"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_the_last_version_holds_and_only_then_its_status(tmp_path, header, old, new, order):
    rows = [
        f"T1,{old},Alder,@09,@18,Active",
        f"T1,{new},Alder,@09,@18,Dismissed",
        f"T2,{old},Birch,@02,@08,Cancelled",
        f"T2,{new},Cedar,@03,@05,Active",
    ][::order]
    for typed in ("", "--where status=Active", "--skip status=Dismissed"):
        reading = read(tmp_path, f"ticket,{header},unit,start,end,status", *rows, typed=typed)
        assert out_mw(reading) == taking((3, 5, 200))


@pytest.mark.parametrize("cells", ["T1,", "T1,#REF!", "T1,final", ",3"])
def test_a_version_that_cannot_be_placed_is_refused(tmp_path, cells):
    rows = (f"{own},Alder,@02,@03" for own in ("T1,1", "T1,2", "T2,1", cells))
    assert "bad-version" in asked(tmp_path, "ticket,version,unit,start,end", *rows)


def test_with_no_column_of_units_a_withdrawal_is_not_asked_about(tmp_path):
    rows = ["Alder,@02,@03,Active", "Birch,@02,@03,Cancelled"]
    assert "withdrawn-or-not" not in asked(tmp_path, "Maschine,start,end,status", *rows)


def test_a_column_of_versions_with_an_odd_header_is_offered(tmp_path):
    outages = listing("ticket,Seq,unit,start,end", "T1,1,Alder,@02,@09", "T1,2,Alder,@02,@02")
    assert "--column version=Seq" in offers(question(tmp_path, **FILES, outages=outages))
    assert out_mw(run(tmp_path, "--column version=Seq", **FILES, outages=outages)) == {2: 400}


def test_a_whole_count_of_days_among_fractions_is_midnight(tmp_path):
    rows = "a,Alder,46455.25,46457", "b,Birch,46460.5,46460.75"
    assert out_mw(read(tmp_path, "outage,unit,start,end", *rows)) == {9: 400, 10: 400, 14: 300}


def test_a_version_can_be_chosen_and_may_end_the_id(tmp_path):
    header, rows = "id,version,unit,start,end", ("X7_001,1,Alder,@02,@03", "X7_002,2,Alder,@05,@05")
    assert out_mw(read(tmp_path, header, *rows)) == {5: 400}
    assert out_mw(read(tmp_path, header, *rows, typed="--where version=1")) == {2: 400, 3: 400}


@pytest.mark.parametrize(
    ("header", "rows", "answers"),
    [
        (
            "ticket,unit,start,end,status",
            ["T1,Alder,@02,@02,Active", "T1,Alder,@02,@02,Withdrawn"],
            {"--skip outages:status": {2: 400}, "--skip outages:ticket": {}},
        ),
        (
            "ticket,unit,start,end",
            ["T1,Alder,@02,@04", "T1,Alder,@02,@02"],
            {"--ignore-column": taking((2, 4, 400))},
        ),
        (
            "ticket,unit,start,end,Updated",
            ["T1,Alder,@02,@02,@01", "T1,Alder,@09,@09,@02"],
            {"--column version": {9: 400}, "--ignore-column": {2: 400, 9: 400}},
        ),
        (
            "outage,version,unit,start,end",
            ["Overhaul,1,Alder,@02,@02", "Overhaul,2,Birch,@09,@09"],
            {"--column version": {9: 300}, "--ignore-column": {2: 400, 9: 300}},
        ),
        (
            "outage,unit,start,end",
            ["a,Alder,@02 08:00,@03", "b,Birch,@09 08:00,@09 16:00"],
            {"--column end_date": {2: 400, 3: 400, 9: 300}},
        ),
        (
            "Notice,version,unit,start,end",
            ["N-a,1,Alder,@02,@02", "N-a,2,Alder,@09,@09"],
            {"--column outage": {9: 400}, "--ignore-column": {2: 400, 9: 400}},
        ),
        (
            "id,ticket,version,unit,start,end",
            ["1,T1,1,Alder,@02,@02", "2,T1,2,Alder,@09,@09"],
            {"--column outage=ticket": {9: 400}},
        ),
        (
            "id,Event Ref,version,unit,start,end",
            ["1,E7,1,Alder,@02,@02", "2,E7,2,Alder,@09,@09"],
            {'--column "outage=Event Ref': {9: 400}},
        ),
        (
            "ticket,version,unit,start,end,Event Status",
            ["T1,1,Alder,@02,@02,Inactive", "T2,1,Birch,@09,@09,Active"],
            {"--where": {2: 400, 9: 300}, "--skip": {9: 300}},
        ),
        (
            "ticket,unit,start,end,OUTAGESTATUSCODE",
            ["T1,Alder,@02,@02,UTP"],
            {"--where": {2: 400}},
        ),
        (
            "ticket,unit,start,end",
            ["T1,Dune,@02,@02", "T2,Elm,@02,@02", "T3,Birch,@09,@09"],
            {"--skip": {9: 300}},
        ),
    ],
)
def test_a_doubt_is_asked_and_each_answer_is_followed(tmp_path, header, rows, answers):
    for answer, right in answers.items():
        assert out_mw(follow(tmp_path, answer, **FILES, outages=listing(header, *rows))) == right


def test_a_ticket_in_steps_is_an_outage_for_each_size(tmp_path):
    rows = [
        "501,Alder,@12 06:00,@13 06:00,400,",
        "501,Alder,@09 08:00,@10 12:00,100,",
        "501,Alder,@10 12:00,@12 06:00,100,",
        "501,Alder,@13 06:00,@15 06:00,0,",
        *["502,Birch,@20 00:00,@21 23:59,300,501"] * 2,
    ]
    reading = read(tmp_path, "ticket,unit,start,end,Outage MW,after", *rows, typed="--max-crews 1")
    assert out_mw(reading) == taking((9, 11, 100), (12, 13, 400), (20, 21, 300))
    assert [(o.name, o.is_locked, o.after) for o in reading.case.outages] == [
        ("501 (1)", True, ()),
        ("501 (2)", True, ()),
        ("502", False, ("501 (1)", "501 (2)")),
    ]


def test_rows_with_no_id_get_names_that_do_not_depend_on_other_rows(tmp_path):
    rows = "Alder,@09,@10,", "Alder,@13,@13,", "Birch,,,2", "Birch,,,3"
    assert names(read(tmp_path, "unit,start,end,days", *rows)) == [
        *("Alder 2027-03-09", "Alder 2027-03-13", "Birch outage (1)", "Birch outage (2)")
    ]
    assert names(read(tmp_path, "Name,From,To", "Alder,@13,@13")) == ["Alder 2027-03-13"]


@pytest.mark.parametrize("typed", ["", "--step week"])
def test_outages_that_meet_within_a_day_take_their_unit_once(tmp_path, typed):
    rows = "a,Alder,@01 06:00,@08 06:00,site", "b,Alder,@08 06:00,@14 18:00,site"
    reading = read(tmp_path, "outage,unit,start,end,group", *rows, typed=typed)
    assert out_mw(reading) == taking((1, 14, 400))


@pytest.mark.parametrize("end", ["", "TBD", "9999-12-31 23:59", "2099-12-31 12:00"])
def test_an_open_end_lasts_to_that_of_the_horizon(tmp_path, end):
    reading = read(tmp_path, "outage,unit,start,end", f"a,Alder,@27 08:00,{end}")
    assert out_mw(reading) == taking((27, 28, 400))


def test_a_failure_may_have_an_open_end_but_a_request_may_not(tmp_path):
    case = write(tmp_path, **FILES)
    (path := tmp_path / "asked.csv").write_text(listing("unit,start,end,fixed", "Alder,@27,,yes"))
    assert "open-end" in kinds(read_case(case, requests=path))
    path.write_text(listing("unit,start,end", "Alder,@27,"))
    with pytest.raises(InputError) as caught:
        read_case(case, requests=path)
    assert kinds(caught.value) == {"open-request"}


@pytest.mark.slow
def test_tickets_of_a_line_overlap_as_those_of_a_unit_do(tmp_path):
    files = {
        "units": "unit,area,capacity_mw\nAlder,North,900\nBirch,South,200\n",
        "load": lines(
            "date,North,South", ((f"2027-03-{day:02}", 100, 500) for day in range(1, 15))
        ),
        "lines": "line,from,to,capacity_mw\nTie,North,South,400\n",
    }
    header, work = "ticket,unit,start,end,available_mw,days", "w,Birch,,,,2"
    lists = (
        ["a,Tie,@02,@03,,", "b,Tie,@03,@04,,", "c,Tie,@04,@05,250,", "c,Tie,@05,@06,280,", work],
        ["a,Tie,@02,@04,,", "c,Tie,@05,@05,250,", "d,Tie,@06,@06,280,", work],
    )
    published, plain = (solve(read(tmp_path, header, *each, files=files).case) for each in lists)
    assert published.objective == pytest.approx(plain.objective)


def test_an_empty_actual_end_is_not_open_beside_a_planned_one(tmp_path):
    outages = listing("outage,unit,start,Planned End,Actual End", "a,Alder,@09,@10,")
    error = question(tmp_path, "--column 'end_date=Actual End'", **FILES, outages=outages)
    assert kinds(error) == {"two-ends"}


def test_a_row_may_take_nothing_or_be_far_longer_or_a_little_larger(tmp_path):
    rows = [
        "z,Birch,@03 08:00,@04 08:00,24,0",
        "m,Cedar,2020-01-01 12:00,2099-12-31 12:00,701256,20",
        "a,Alder,@09 08:00,@09 16:00,8,430",
    ]
    reading = read(tmp_path, "outage,unit,start,end,duration_hours,derate_mw", *rows)
    assert out_mw(reading) == taking((1, 28, 20), (9, 9, 420))
    rows = "a,Alder,@09,@09,410", "b,Birch,@09,@09,120"
    assert out_mw(read(tmp_path, "outage,unit,start,end,available_mw", *rows)) == {9: 180}


@pytest.mark.parametrize("size", ["0", "-5", "400000"])
def test_a_size_that_cannot_be_meant_is_refused(tmp_path, size):
    assert asked(tmp_path, "outage,unit,start,end,derate_mw", f"a,Alder,@09,@09,{size}")


@pytest.mark.parametrize(
    ("header", "cells", "right_mw"),
    [
        ("Units Out", ["1"], 200),
        ("Units Out", [""], 600),
        ("Units Out", ["1", "1"], 400),
        ("Units Out", ["2", "2"], 600),
        ("Units Out", ["1", "0"], 200),
        ("No. of units", ["2"], 400),
        ("Unit No", ["2"], 200),
        ("Units Out", ["All"], 600),
        ("capacity_mw", ["200"], 200),
        ("Outage MW", ["300"], 300),
        ("Available MW", ["150"], 450),
        ("Units Out,Available MW", ["1,400"], 200),
        ("Units Out,Derate (%)", ["1,25"], 50),
        ("Units Out,Capacity", ["2,200"], 400),
    ],
)
def test_some_units_of_a_counted_row(tmp_path, header, cells, right_mw):
    rows = (f"t{number},Alder,@09,@10,{cell}" for number, cell in enumerate(cells))
    reading = read(tmp_path, f"outage,unit,start,end,{header}", *rows, files=LIKE)
    assert out_mw(reading) == taking((9, 10, right_mw))


def test_a_number_that_no_unit_of_a_counted_row_has_is_refused(tmp_path):
    assert asked(tmp_path, "unit,Unit No,start,end", "Alder,7,@09,@10", files=LIKE) == {
        "unknown-unit"
    }


def test_a_counted_row_gives_up_units_that_are_free(tmp_path):
    rows = "a,Alder,@09,@10,1,", "b,Alder 1,@10,@11,,", "c,Alder,,,1,2", "d,Alder,,,1,2"
    outages = read(tmp_path, "outage,unit,start,end,Units Out,days", *rows, files=LIKE).case.outages
    assert [each.unit for each in outages] == ["Alder 2", "Alder 1", "Alder 1", "Alder 2"]


@pytest.mark.parametrize(("cells", "kind"), [("4,", "bad-count"), ("2,50", "count-and-size")])
def test_a_count_that_does_not_suit_is_refused(tmp_path, cells, kind):
    header = "outage,unit,start,end,Units Out,Outage MW"
    assert asked(tmp_path, header, f"a,Alder,@09,@10,{cells}", files=LIKE) == {kind}


@pytest.mark.parametrize("seed", range(6))
def test_a_random_list_agrees_with_a_count_hour_by_hour(tmp_path, seed):
    draw, sizes_mw = random.Random(seed), {"Alder": 400, "Birch": 300, "Cedar": 200}
    rows, deepest_mw = [], {}
    for ticket in range(8):
        for version in range(1, (last := draw.randint(1, 3)) + 1):
            unit, status = draw.choice(list(sizes_mw)), draw.choice(["Active"] * 3 + ["Cancelled"])
            hours = sorted(draw.sample(range(0, 28 * 24, 6), draw.randint(2, 4)))
            for start, end in pairwise(hours):
                mw = draw.choice([0, 50, 120, sizes_mw[unit]])
                times = (f"@{hour // 24 + 1:02} {hour % 24:02}:00" for hour in (start, end))
                row = ",".join([f"T{ticket}", str(version), unit, *times, str(mw), status])
                rows += [row] * draw.randint(1, 2)
                for hour in range(start, end) if (version, status) == (last, "Active") else ():
                    key = unit, hour // 24 + 1
                    deepest_mw[key] = max(deepest_mw.get(key, 0), mw)
    draw.shuffle(rows)
    totals_mw = {day: sum(deepest_mw.get((u, day), 0) for u in sizes_mw) for day in range(1, 29)}
    reading = read(tmp_path, "ticket,version,unit,start,end,derate_mw,status", *rows)
    assert out_mw(reading) == {day: mw for day, mw in totals_mw.items() if mw}


@pytest.mark.slow
def test_evaluate_scores_the_own_dates_and_names_an_outage_that_has_none(tmp_path):
    write(tmp_path, **FILES, outages=listing("outage,unit,start,end", "a,Alder,@09,@10"))
    (tmp_path / "plan.csv").write_text("outage,start_date\na,2027-03-09\n")
    own, planned, idle = (
        json.loads(run_gms("evaluate", tmp_path, "--json", *flags).stdout)["objective"]
        for flags in (["--own-dates"], ["--schedule", tmp_path / "plan.csv"], [])
    )
    assert own == planned > idle
    write(tmp_path, **FILES, outages="outage,unit,days\nvalve,Alder,2\n")
    refused = run_gms("evaluate", tmp_path, "--own-dates")
    assert refused.returncode == 2 and "'valve'" in refused.stderr
