"""Three units in March 2027, and what a list of outages takes from them on its own dates."""

from gms import evaluate
from gms.model.case import own_starts
from tests.inputs.samples import lines

FILES = {
    "units": "unit,capacity_mw\nAlder,400\nBirch,300\nCedar,200\n",
    "load": lines("date,peak_mw", ((f"2027-03-{day:02}", 450) for day in range(1, 29))),
}


def out_mw(reading):
    """By day of the month, where any is out. The outages must break no constraint."""
    evaluation = evaluate(reading.case, own_starts(reading.case))
    assert evaluation.violations == ()
    daily_mw = evaluation.out_mw.repeat(1 if reading.case.step == "day" else 7)
    return {day: mw for day, mw in enumerate(daily_mw.tolist(), 1) if mw}


def taking(*spans):
    """The same, from triples of a first day, a last day and MW."""
    return {day: mw for first, last, mw in spans for day in range(first, last + 1)}
