"""A case and a study file for a user to edit."""

import json
from importlib.resources import files
from pathlib import Path

from gms.errors import InputError, refusal
from gms.inputs.case_folder import BUILT_IN_CASES, TABLES, find_folder
from gms.inputs.cases import read_case
from gms.inputs.tables.sources import read_bytes
from gms.notices import Fault
from gms.urls import is_url

_SETTINGS_TO_EDIT = """\
# Every key is optional, and a flag of the same name overrides it. Remove a # to use its line.

# objective = "peak-risk"  # or eens, peak-eens or squared-reserve
# load_sigma = 0.05        # uncertainty of the load, as a fraction of it
# start_date = 2027-01-04  # the first day of week 1
# step = "day"             # otherwise the week, unless whole weeks would misstate a time
# summer_months = "6-9"    # when summer_mw holds, in place of winter_mw
# weather_years = true     # load.csv has several versions of one year
# max_crews = 4            # in each week that crews.csv does not list
# min_reserve_mw = 0       # capacity in service less the week's peak
"""


def write_starter(folder: Path, source: str | None = None) -> list[Path]:
    """Copy the example, or the case `source`. If a file would be replaced, none is written."""
    example = Path(str(files("gms.data") / "cases" / "example"))
    origin = example if source is None else find_folder(source)
    contents: dict[Path, bytes] = {}
    reading = read_case(origin)
    for path in reading.input_paths:
        if source in BUILT_IN_CASES:  # Its case.toml may point to files that it shares.
            contents |= {folder / path.name: read_bytes(path)} if path.suffix == ".csv" else {}
        elif path.is_relative_to(origin) and ".." not in path.relative_to(origin).parts:
            contents[folder / path.relative_to(origin)] = read_bytes(path)
        elif path.is_relative_to(origin) or (is_url(origin) and is_url(path)):
            hint = "Move it into that folder, or give its absolute path in case.toml."
            raise refusal(str(path), f"A copy of {origin} would not find this file.", hint)
    if not any(path.name.lower() == "case.toml" for path in contents):
        settings = _SETTINGS_TO_EDIT
        if chosen := reading.options.objective:
            settings = settings.replace('# objective = "peak-risk"', f'objective = "{chosen}"')
        contents[folder / "case.toml"] = settings.encode()
    contents[folder / "study.toml"] = _study_file(example / "study.toml", folder)
    if folder.exists() and not folder.is_dir():
        raise refusal(str(folder), "This is a file.", "Give a folder.")
    # A table that is already there would become part of the new case, whatever its format.
    taken = [path for path in folder.glob("*.*") if path.stem.lower() in TABLES]
    if taken := sorted({*taken, *filter(Path.exists, contents)}):
        hint = "Move it, or give another folder."
        raise InputError(*(Fault("This file is already there.", hint, str(p)) for p in taken))
    for path, content in contents.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return list(contents)


def _study_file(example: Path, folder: Path) -> bytes:
    """The study is named after its folder. JSON's escapes are also TOML's."""
    name = "".join(filter(str.isprintable, folder.resolve().name))[:200].strip() or "study"
    text = example.read_text(encoding="utf-8")
    return text.replace('"my-study"', json.dumps(name, ensure_ascii=False)).encode()
