"""Files in, a case out."""

import csv
import hashlib
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from gms.errors import Fault, InputError, suggest
from gms.inputs.options import ReadOptions
from gms.model import Case, Load, LoadSeries, Outage, Unit

BUILT_IN_CASES = ("1ts", "2ts", "3ts", "rts79")


@dataclass(frozen=True)
class Reading:
    """A case, what was read and assumed to make it, and the SHA-256 of each file."""

    case: Case
    account: tuple[str, ...]
    input_hashes: dict[str, str]
    input_paths: tuple[Path, ...] = ()
    options: ReadOptions = ReadOptions()


def read_case(source: str | Path, options: ReadOptions = ReadOptions(), **_: Any) -> Reading:
    folder = Path(source)
    if source in BUILT_IN_CASES:
        folder = Path(str(files("gms.data") / "cases" / str(source)))
    if not folder.is_dir():
        raise InputError(Fault(f"No case '{source}'.", suggest(str(source), BUILT_IN_CASES)))
    return read_case_files(folder / "units.csv", folder / "load.csv", options)


def read_case_files(
    units: str | Path, load: str | Path, options: Any = ReadOptions(), **_: Any
) -> Reading:
    paths = [Path(units), Path(load)]
    fleet, rows = (list(csv.DictReader(path.read_text().splitlines())) for path in paths)
    if "week" in rows[0]:
        demand = Load(tuple(float(row["peak_mw"]) for row in rows))
    else:
        hour = np.arange(len(rows))
        load_mw = np.array([float(row["load_mw"]) for row in rows])
        demand = Load.from_series(
            LoadSeries(load_mw, np.ones(len(rows)), hour // 168 + 1, hour // 24 + 1)
        )
    made, outages = [], []
    for row in fleet:
        rate = float(row["forced_outage_rate"]) if row.get("forced_outage_rate") else None
        name, mw = row["unit"], float(row["capacity_mw"])
        made.append(Unit(name, mw, rate))
        if weeks := int(row.get("maintenance_weeks") or 0):
            outages.append(
                Outage(name, name, mw, weeks, 1, len(demand.peak_mw) - weeks + 1, (1.0,) * weeks)
            )
    objective: Any = options.objective or ("eens" if demand.series else "peak-eens")
    case = Case(
        paths[0].parent.name, tuple(made), tuple(outages), demand, objective, options.load_sigma
    )
    return Reading(
        case, (), {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}
    )
