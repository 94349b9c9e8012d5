"""From the flags of a command to a case, with an account of it on standard error."""

from dataclasses import replace

from gms.inputs.cases import BUILT_IN_CASES, Reading, read_case, read_case_files
from gms.inputs.options import OPTION_NAMES, ReadOptions
from gms.inputs.reading_state import refusal
from gms.scenarios import make_scenario
from gms_flows.cli.case_flags import CaseFlags
from gms_flows.terminal import say


def key_values(pairs: list[str] | None, flag: str, example: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for pair in pairs or ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals and value):
            raise refusal(flag, f"'{pair}' is not KEY=VALUE.", f"Write it like {flag} {example}.")
        if values.setdefault(key, value) != value:
            raise refusal(flag, f"'{key}' is given twice.", "Give it once.")
    return values


def open_case(flags: CaseFlags) -> Reading:
    reading = _read(flags)
    if (flags.diversity, flags.reserve) != (1, 1):
        case = make_scenario(reading.case, flags.diversity, flags.reserve)
        scenario = (
            f"Diversity {flags.diversity:g} and reserve {flags.reserve:g} make that "
            f"{len(case.outages):,} outages and a peak of {max(case.load.peak_mw):,.1f} MW."
        )
        reading = replace(reading, case=case, account=(*reading.account, scenario))
    say(*reading.account)
    return reading


def _read(flags: CaseFlags) -> Reading:
    values = {name: getattr(flags, name) for name in OPTION_NAMES}
    values["columns"] = key_values(flags.columns, "--column", "'capacity_mw=Summer MW'")
    limits = key_values(flags.groups, "--group", "north=2")
    values["groups"] = {name: int(n) if n.isdecimal() else n for name, n in limits.items()}
    options = ReadOptions(**{name: value for name, value in values.items() if value is not None})
    if flags.case is not None and flags.units is None and flags.load is None:
        return read_case(flags.case, options)
    if flags.case is None and flags.units is not None and flags.load is not None:
        return read_case_files(flags.units, flags.load, options)
    raise refusal(
        "",
        "Give either CASE, or both --units and --load.",
        f"CASE is a folder or one of {', '.join(BUILT_IN_CASES)}; `gms init DIR` writes one.",
    )
