from dataclasses import replace

import pytest

import gms
from tests.dated_cases import all_schedules, dated_case
from tests.failing_grids import failing_grid, sample_always, slow, some_schedule

FIELDS = {"lole": "lole_days", "lolh": "lolh_hours", "eens": "eens_mwh"}


def index_with(case, plan, index, firm_mw):
    """With a unit that never fails, or a load that is higher by as much."""
    years = {
        str(at): gms.Load.from_series(
            replace(year.series, load_mw=year.series.load_mw + max(-firm_mw, 0)), case.step
        )
        for at, year in enumerate(case.load.years)
    }
    units = (*case.units, *[gms.Unit("firm", abs(firm_mw), 0.0)] * (firm_mw > 0))
    other = replace(case, units=units, load=gms.Load.from_years(years))
    return getattr(gms.evaluate(other, plan).indices, FIELDS[index])


@pytest.mark.parametrize("index", FIELDS)
@pytest.mark.parametrize(("seed", "share"), [(0, 0.3), (3, 0.9), (5, 1.6), (6, 0)])
def test_the_short_mw_are_the_least_that_meet_it(seed, share, index):
    case = dated_case(seed)
    plan = all_schedules(case)[0]
    limit = share * index_with(case, plan, index, 0)
    found = gms.evaluate(case, plan, indices=False, standard=f"{index}={limit!r}").standard
    assert (found.is_met, found.short_mw <= 0) == (share > 1, share > 1)
    enough, less = (index_with(case, plan, index, found.short_mw - mw) for mw in (0, 0.01))
    assert enough - 1e-12 <= limit < less


@pytest.mark.parametrize(("index", "limit", "short_mw"), [("eens", 24, 18), ("lole", 0.5, 20)])
def test_on_a_network_firm_mw_are_spread_as_the_load_is(index, limit, short_mw):
    """Half of the load, 60 MW, lies behind a line of 50. One node would have 80 MW to spare."""
    case = gms.Case(
        "two areas",
        (gms.Unit("dam", 200, 0, bus="north"),),
        (),
        gms.Load.from_series(gms.LoadSeries([120], [24], [1], [1])),
        buses=(gms.Bus("north", 1), gms.Bus("south", 1)),
        lines=(gms.Line("tie", "north", "south", 50),),
    )
    assert gms.evaluate(case, standard=f"{index}={limit}").standard.short_mw == short_mw
    assert gms.evaluate(case, standard="eens=480").standard.short_mw == -20


@pytest.mark.parametrize("share", [0.5, *slow(2)])
def test_samples_give_about_the_same_mw(share, monkeypatch):
    case = failing_grid(0)
    plan = some_schedule(case)
    standard = f"eens={share * gms.evaluate(case, plan).objective}"
    exact = gms.evaluate(case, plan, standard=standard).standard
    sample_always(monkeypatch)
    sampled = gms.evaluate(case, plan, standard=standard).standard
    assert exact.standard_error == 0 < sampled.standard_error
    assert sampled.short_mw == pytest.approx(exact.short_mw, rel=0.1)


@pytest.mark.parametrize(
    "text", ["lole", "lole=", "lolp=1", "lole=-1", "eens=nan", "eens=inf", "lole=364", "0.1"]
)
def test_a_standard_that_makes_no_sense_is_refused(text, rts):
    with pytest.raises(gms.InputError) as error:
        gms.evaluate(rts, standard=text)
    assert error.value.faults[0].kind == "bad-standard"


def test_a_case_must_be_able_to_give_the_index(rts):
    unrated = replace(rts, units=(*rts.units, gms.Unit("new", 5)), objective="peak-eens")
    for case in (unrated, replace(rts, load=gms.Load(rts.load.peak_mw), objective="")):
        with pytest.raises(gms.InputError) as error:
            gms.evaluate(case, standard="lole=1")
        assert error.value.faults[0].kind == "no-index"


@pytest.fixture(scope="module")
def rts():
    return gms.read_case("rts79").case
