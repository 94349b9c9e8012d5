"""A fleet of two units, with further columns to try."""

from tests.inputs.advice import question

TWO = {"A": 900, "B": 400}


def fleet(header, a, b):
    return f"unit,capacity_mw,{header}\nA,900,{a}\nB,400,{b}\n"


def kinds_asked(folder, typed="", **files):
    return [fault.kind for fault in question(folder, typed, **files).faults]
