"""Public fleet lists, unedited, after at most one round of the flags that their messages offer.

Each file has the headers and the habits of the list that it is named after, and invented rows.
The expected fleets are model-labelled: each row was classed for 2027 without running the reader.
"""

from pathlib import Path

import pytest

from tests.inputs.advice import follow
from tests.inputs.samples import lines

YEAR = lines("week,peak_mw", ((week, 600) for week in range(1, 53)))
STANDBY = "--where"  # Standby and reserve units count.
IGNORE = "--ignore-column"
NO_STORAGE = (
    "--storage-hours 0"  # A list that gives its energy asks nothing, and its storage counts.
)


@pytest.mark.parametrize(
    ("name", "answers", "units", "firm_mw"),
    [
        ("aemo", ("--skip", '--column "capacity_mw=Nameplate', "--capacity-per row"), 7, 1496),
        ("bnetza", ("--skip", "--column", "--firm", NO_STORAGE, IGNORE), 3, 1379.7),
        ("dukes", ("--column", NO_STORAGE), 5, 2116.5),
        ("dukes-2019", (NO_STORAGE,), 5, 2289),
        ("eia860", (STANDBY, '--column "capacity_mw=Summer', NO_STORAGE, IGNORE), 4, 966.5),
        ("eia860m", ("--skip", '--column "capacity_mw=Net Winter'), 4, 1341),
        (
            "entsoe",
            (
                NO_STORAGE,
                IGNORE,
            ),
            3,
            1299,
        ),
        (
            "epa-needs",
            (
                NO_STORAGE,
                IGNORE,
            ),
            4,
            1014.5,
        ),
        ("gem-coal", (IGNORE,), 3, 1260),
        ("genx", (IGNORE,), 5, 2499),
        ("jrc-ppdb", (STANDBY, "--column capacity_mw=capacity_g", NO_STORAGE, IGNORE), 5, 1358.4),
        ("opsd-de", ("--skip", "--column capacity_mw=capacity_net", NO_STORAGE, IGNORE), 4, 961.2),
        ("powerplantmatching", (IGNORE, IGNORE), 5, 1721.8),
        ("pypsa", (IGNORE,), 3, 1910),
        ("wri-gppd", ("--column block", NO_STORAGE, IGNORE), 5, 1251.5),
    ],
)
def test_a_likeness_reads_right(tmp_path, name, answers, units, firm_mw):
    fleet = (Path(__file__).parent / "public_lists" / f"{name}.csv").read_bytes()
    files = {"typed": "--start-date 2027-01-01", "units": fleet, "load": YEAR}
    case = follow(tmp_path, *answers, **files).case
    assert (len(case.units), case.installed_mw) == (units, pytest.approx(firm_mw))
    assert not case.outages
