"""DataFrames read as the files that they came from."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gms import InputError, ReadOptions, read_case, read_case_files
from gms.inputs.case_folder import find_folder

RTS = find_folder("rts79")
UNITS = pd.read_csv(RTS / "units.csv")
LOAD = pd.read_csv(RTS / "load.csv", parse_dates=["time"])
SERIES = LOAD.set_index("time")["load_mw"]


@pytest.mark.parametrize(
    ("units", "load"),
    [
        (UNITS, LOAD),
        (UNITS.set_index("unit"), SERIES),
        (UNITS.set_index("unit", drop=False), SERIES.rename(None).rename_axis(None)),
        (UNITS.astype({"forced_outage_rate": "float32"}), SERIES.tz_localize("UTC").to_frame()),
        (UNITS.convert_dtypes().set_axis(UNITS.index * 7), LOAD.sample(frac=1, random_state=1)),
        (UNITS.astype({"unit": "category"}), SERIES.to_period("h")),
        (RTS / "units.csv", LOAD),
    ],
)
def test_frames_give_the_case_of_their_files(built_in, units, load):
    assert read_case_files(units, load).case.fingerprint == built_in("rts79").fingerprint


def test_outages_crews_and_profiles_may_be_frames_too():
    folder = Path(RTS).parent / "example"
    tables = {name: pd.read_csv(folder / f"{name}.csv") for name in ("outages", "crews")}
    assert read_case(folder, ReadOptions(**tables)).case == read_case(folder).case
    wind = pd.DataFrame({"wind_mw": 100.0}, index=SERIES.index)
    net = read_case_files(UNITS, SERIES, ReadOptions(subtract=[wind, wind / 2]))
    assert max(net.case.load.peak_mw) == 2850 - 150
    assert len(set(net.input_hashes.values())) == 4


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, "plenty"])
def test_a_fault_names_the_frame_and_its_row(gap):
    units = UNITS.astype({"capacity_mw": object})
    units.loc[3, "capacity_mw"] = gap
    with pytest.raises(InputError, match="units DataFrame, row 3"):
        read_case_files(units, LOAD)
