"""Doing what a message says: its flags go through the command's own parser."""

import shlex

import pytest
import typer

from gms.errors import InputError
from gms.inputs.cases import Reading, read_case
from gms.notices import Setting
from gms_flows.cli import takes_case
from tests.inputs.samples import write


def offers(found):
    """Each choice that an error, a fault or a reading's notices offer, as it would be typed."""
    if isinstance(found, Reading):
        parts = (part for notice in found.notices for part in notice.message.parts)
        settings = [part for part in parts if isinstance(part, Setting)]
    else:
        settings = [offer for fault in getattr(found, "faults", [found]) for offer in fault.offers]
    return [each.worded("terminal") for each in settings]


def kinds(found):
    """The kinds of an error's faults, or of a reading's notices."""
    return {
        each.kind for each in (found.faults if isinstance(found, InputError) else found.notices)
    }


def options_of(typed):
    parsed, app = [], typer.Typer()
    app.command()(takes_case(lambda flags: parsed.append(flags.options)))
    app(shlex.split(typed), standalone_mode=False)
    return parsed[0]


def run(folder, typed="", **files):
    return read_case(write(folder, **files), options_of(typed))


def question(folder, typed="", **files):
    with pytest.raises(InputError) as caught:
        run(folder, typed, **files)
    return caught.value


def follow(folder, *answers, typed="", **files):
    """One round: for each fault in turn, take its first offer that begins with the answer."""
    faults, chosen = question(folder, typed, **files).faults, []
    assert len(faults) == len(answers), "\n".join(map(str, faults))
    for fault, answer in zip(faults, answers, strict=True):
        found = [offer for offer in offers(fault) if offer.startswith(answer)]
        assert found, str(fault)
        chosen.append(found[0])
    return run(folder, " ".join([typed, *chosen]), **files)


def sizes(reading):
    return {unit.name: unit.capacity_mw for unit in reading.case.units}


def days(reading):
    per_period = 1 if reading.case.step == "day" else 7
    return {outage.name: per_period * outage.weeks for outage in reading.case.outages}


def weeks(reading):
    return {outage.name: outage.weeks for outage in reading.case.outages}
