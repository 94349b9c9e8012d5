"""From the flags of a command to a case, with an account of it on standard error."""

from dataclasses import replace
from pathlib import Path

from gms.errors import refusal
from gms.inputs.case_folder import BUILT_IN_CASES
from gms.inputs.cases import Reading, read_case, read_case_files
from gms.scenarios import make_scenario
from gms_flows.cli.case_flags import CaseFlags
from gms_flows.terminal import say


def open_case(flags: CaseFlags, is_quiet: bool = False, schedule: Path | None = None) -> Reading:
    """The dates of a `schedule` have a say in the step."""
    reading = _read(flags, schedule)
    if (flags.diversity, flags.reserve) != (1, 1):
        case = make_scenario(reading.case, flags.diversity, flags.reserve)
        scenario = (
            f"Diversity {flags.diversity:g} and reserve {flags.reserve:g} make that "
            f"{len(case.outages):,} outages and a peak of {max(case.load.peak_mw):,.1f} MW."
        )
        reading = replace(reading, case=case, account=(*reading.account, scenario))
    if flags.transfer != 1:
        case = make_scenario(reading.case, transfer=flags.transfer)
        scenario = f"Transfer {flags.transfer:g}: each line has that multiple of its capacity."
        reading = replace(reading, case=case, account=(*reading.account, scenario))
    if not is_quiet:
        say(*reading.account)
    return reading


def _read(flags: CaseFlags, schedule: Path | None) -> Reading:
    if flags.case is not None and flags.units is None and not flags.load:
        return read_case(flags.case, flags.options, schedule=schedule)
    if flags.case is None and (flags.options.network or (flags.units is not None and flags.load)):
        return read_case_files(flags.units, flags.load or None, flags.options, schedule=schedule)
    raise refusal(
        "",
        "Give either CASE, or both --units and --load, or --network.",
        f"CASE is a folder or one of {', '.join(BUILT_IN_CASES)}; `gms init DIR` writes one.",
    )
