import pytest

from gms import InputError, read_case_files
from tests.inputs.advice import kinds, offers, run
from tests.inputs.samples import FLEET, assert_is, clean, hours, lines, write

LOAD = hours("2027-10-25", 21, "America/Chicago")  # The clocks go back on 7 November.


def joined(folder, *texts):
    write(folder, **{f"part{n}": text for n, text in enumerate(texts)})
    return read_case_files(
        folder / "units.csv", [folder / f"part{n}.csv" for n in range(len(texts))]
    )


def weekly(first, peaks):
    return lines("week,peak_mw", enumerate(peaks, first))


@pytest.mark.parametrize(
    "cuts", [(100, 100, 330, 330), (100, 90, 400, 399)], ids=["abut", "overlap"]
)
@pytest.mark.parametrize("stamp", ["%F %R", "%FT%R%z"])
def test_hours_are_joined_in_any_order(tmp_path, cuts, stamp):
    pieces = (LOAD[cuts[3] :], LOAD[: cuts[0]], LOAD[cuts[1] : cuts[2]])
    texts = [lines("time,load", ((f"{at:{stamp}}", mw) for at, mw in piece)) for piece in pieces]
    assert_is(joined(tmp_path, *texts), LOAD)


def test_a_short_gap_at_the_seam_is_filled_with_a_notice(tmp_path):
    reading = joined(tmp_path, clean(LOAD[:100]), clean(LOAD[102:]))
    assert reading.case.load.series.load_mw.size == len(LOAD)
    assert "seam-filled" in kinds(reading)


def test_days_are_joined_before_they_become_weeks(tmp_path):
    days = [(f"2027-01-{day:02}", 1000 + day) for day in range(1, 29)]
    texts = (lines("date,peak_mw", rows) for rows in (days[:10], days[10:]))
    assert joined(tmp_path, *texts).case.load.peak_mw == (1007, 1014, 1021, 1028)


def test_weeks_are_joined_by_their_numbers_and_may_overlap(tmp_path):
    reading = joined(tmp_path, weekly(2, [920, 930, 940]), weekly(1, [910, 920]))
    assert reading.case.load.peak_mw == (910, 920, 930, 940)


@pytest.mark.parametrize(("header", "rows"), [("week", 52), ("hour", 168)])
def test_files_that_nothing_puts_in_order_ask(tmp_path, header, rows):
    texts = [lines(f"{header},load_mw", enumerate([mw] * rows, 1)) for mw in (900, 950)]
    with pytest.raises(InputError) as caught:
        joined(tmp_path, *texts)
    assert kinds(caught.value) == {"undated-files"}
    (offer,) = offers(caught.value)
    years = run(
        tmp_path, offer, case='load = ["part0.csv", "part1.csv"]', load=None
    ).case.load.years
    assert [max(year.peak_mw) for year in years] == [900, 950]


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        ((clean(LOAD[:100]), clean(LOAD[200:])), "seam"),
        ((clean(LOAD), clean((at, mw + 1) for at, mw in LOAD)), "seam"),
        ((clean(LOAD), weekly(1, [900])), "unlike-files"),
        ((weekly(1, [900]), weekly(3, [900])), "seam"),
        ((weekly(2, [900]), weekly(3, [900])), "seam"),
        (("week,North,South\n1,500,400\n", "week,North\n2,500\n"), "unlike-files"),
        ((weekly(1, [900]), "week,load\n2,0.9\n"), "unlike-files"),
    ],
    ids=["gap", "zones", "kinds", "week missing", "no first week", "zone missing", "other unit"],
)
def test_files_that_do_not_join(tmp_path, texts, expected):
    with pytest.raises(InputError) as caught:
        joined(tmp_path, *texts)
    assert kinds(caught.value) == {expected}


def test_case_toml_takes_a_list(tmp_path):
    files = {"units": FLEET, "load": None, "one": clean(LOAD[:99]), "two": clean(LOAD[99:])}
    assert_is(run(tmp_path, case='load = ["one.csv", "two.csv"]', **files), LOAD)
