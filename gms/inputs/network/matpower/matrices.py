"""The matrices of a case, and the columns of them that are read."""

from typing import NamedTuple

from gms.inputs.tables.numbers import Floats

COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN".split(),  # noqa: SIM905
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN".split(),  # noqa: SIM905
    "branch": (  # noqa: SIM905
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX"
    ).split(),
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX".split(),  # noqa: SIM905
}
READ = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "GS", "BUS_AREA"),
    "gen": ("GEN_BUS", "GEN_STATUS", "PMAX", "PMIN"),
    "branch": ("F_BUS", "T_BUS", "BR_X", "RATE_A", "TAP", "SHIFT", "BR_STATUS"),
    "dcline": ("F_BUS", "T_BUS", "BR_STATUS", "PMIN", "PMAX"),
}
LABELS = ("genfuel", "gentype")


class Matrix(NamedTuple):
    """`rows` has the line of the file on which each row stands."""

    values: Floats
    rows: list[int]


class CaseData(NamedTuple):
    """`fields` names everything that the case sets, whether or not it is read.

    `labels` has those of `LABELS` that it sets, and `base_mva` is NaN if its value is not known.
    """

    matrices: dict[str, Matrix]
    labels: dict[str, list[str]]
    base_mva: float
    fields: list[str]
