import pytest

from gms import InputError, read_case_files
from tests.inputs.advice import run
from tests.inputs.samples import FLEET, account, assert_is, clean, hours, lines, write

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
    assert "filled 2 missing hours" in account(reading)


def test_days_are_joined_before_they_become_weeks(tmp_path):
    days = [(f"2027-01-{day:02}", 1000 + day) for day in range(1, 29)]
    texts = (lines("date,peak_mw", rows) for rows in (days[:10], days[10:]))
    assert joined(tmp_path, *texts).case.load.peak_mw == (1007, 1014, 1021, 1028)


def test_weeks_are_joined(tmp_path):
    assert joined(tmp_path, weekly(3, [30, 40]), weekly(1, [1000, 20])).case.load.peak_mw == (
        1000,
        20,
        30,
        40,
    )
    reading = joined(tmp_path, weekly(1, [1000, 20]), weekly(1, [30]))
    assert reading.case.load.peak_mw == (1000, 20, 30)
    assert "Warning: each load file begins with week 1" in account(reading)


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        ((clean(LOAD[:100]), clean(LOAD[200:])), "Give the load between them"),
        ((clean(LOAD), clean((at, mw + 1) for at, mw in LOAD)), "zones to add up belong in one"),
        ((clean(LOAD), weekly(1, [900])), "one has weeks"),
        ((weekly(1, [900]), weekly(3, [900])), "does not begin in the week after"),
        ((weekly(2, [900]), weekly(3, [900])), "No file has week 1"),
        (("week,North,South\n1,500,400\n", "week,North\n2,500\n"), "It lacks 'South'"),
        ((weekly(1, [900]), "week,load\n2,0.9\n"), "under a hundredth"),
    ],
    ids=["gap", "zones", "kinds", "week missing", "no first week", "zone missing", "other unit"],
)
def test_files_that_do_not_join(tmp_path, texts, expected):
    with pytest.raises(InputError, match=expected):
        joined(tmp_path, *texts)


def test_case_toml_takes_a_list(tmp_path):
    files = {"units": FLEET, "load": None, "one": clean(LOAD[:99]), "two": clean(LOAD[99:])}
    assert_is(run(tmp_path, case='load = ["one.csv", "two.csv"]', **files), LOAD)
