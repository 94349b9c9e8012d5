"""Which rows of a fleet count as firm capacity."""

from collections import defaultdict
from collections.abc import Mapping

from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import is_ignored, named_column
from gms.inputs.tables.headers import keys_of, parse_header, vocabulary
from gms.inputs.tables.quantities import Floats
from gms.inputs.tables.table import Table
from gms.words import counted, listed

_TYPE_HEADERS = vocabulary(
    "type unittype planttype generatortype gentype resourcetype productiontype assettype category "
    "fuel fueltype primaryfuel fuelsource fuelsourceprimary fuelcategory technology tech "
    "technologytype primemover energysource energysource1 source carrier kind"
)
_LEAST_TELLING_MW = 10
_WIND = vocabulary("wind windfarm wnd wt")
_SOLAR = vocabulary("solar pv rtpv upv dpv pvgr solarpv photovoltaic photovoltaics sun")
_STORAGE = vocabulary("storage battery batteries bess ess pumped phs psh flywheel flywheels caes")
_SOLAR_THERMAL = vocabulary("csp thermal concentrated concentrating steam st trough tower")
_HYDRO = vocabulary("hydro hydroelectric reservoir dam ror")
_FUELLED = vocabulary("gas coal oil diesel nuclear biomass ng")
_NOT_RUNNING = vocabulary("retired re decommissioned mothballed planned proposed cancelled closed")


def type_columns(table: Table, state: ReadingState) -> list[int]:
    if (column := named_column(table.headers, "type", state)) is not None:
        return [column]
    return [
        column
        for column, header in enumerate(table.headers)
        if keys_of(header) & _TYPE_HEADERS and not is_ignored(header, state)
    ]


def firm_rows(
    table: Table,
    names: list[str],
    capacity_mw: Floats,
    profiled: Mapping[str, float],
    state: ReadingState,
) -> list[int]:
    """`profiled` has the peak of each column taken off the load, by its name in lower case."""
    types = [table.texts(column) for column in type_columns(table, state)]
    insisted = {name.casefold() for name in state.options.firm}
    left_out: dict[str, list[int]] = defaultdict(list)
    firm = []
    for row, name in enumerate(names):
        labels = [texts[row] for texts in types]
        kind = _variable_kind(" ".join(labels))
        matches = insisted & {text.casefold() for text in (name, kind, *labels)}
        state.used_options |= {("firm", text) for text in matches}
        if name.casefold() in profiled:
            left_out["whose output is taken off the load"].append(row)
            if 0 < profiled[name.casefold()] <= 1 and capacity_mw[row] > _LEAST_TELLING_MW:
                problem = f"The profile of '{name}' is never above 1, like a share of its capacity."
                state.fault(table.where(row), problem, "Give the profile in MW.")
        elif capacity_mw[row] == 0:
            left_out["of 0 MW"].append(row)
        elif kind and not matches:
            left_out[f"of {kind}"].append(row)
        else:
            firm.append(row)
    for reason, rows in left_out.items():
        size = f"{capacity_mw[rows].sum():,.10g} MW: " * (reason != "of 0 MW")
        which = (
            f"{counted(len(rows), 'unit')} {reason} ({size}{listed((names[r] for r in rows), 2)})"
        )
        kind = reason.removeprefix("of ")
        advice = f"; to keep, give {setting('firm', kind)}" * (kind in ("wind", "solar", "storage"))
        state.note(table.source, f"left out of firm capacity {which}{advice}")
    if not types:
        suspects = [names[r] for r in firm if names[r].casefold() not in insisted]
        if suspects := [name for name in suspects if _variable_kind(name)]:
            problem = f"{listed(suspects)} count as firm, since no column gives their type"
            state.warn(table.source, problem)
    _warn_of_status(table, names, firm, state)
    return firm


def _variable_kind(label: str) -> str:
    words = parse_header(label)
    if words.has(_FUELLED):
        return ""
    if words.has(_WIND):
        return "wind"
    if words.has(_SOLAR | {"csp"}):
        is_pv = words.has(_SOLAR - {"solar", "sun"})
        return "" if "csp" in words.words or (words.has(_SOLAR_THERMAL) and not is_pv) else "solar"
    is_reservoir = words.has(_HYDRO) and "pumped" not in words.words
    return "storage" if words.has(_STORAGE) and not is_reservoir else ""


def _warn_of_status(table: Table, names: list[str], firm: list[int], state: ReadingState) -> None:
    for column, header in enumerate(table.headers):
        if "status" in parse_header(header).words and not is_ignored(header, state):
            states = table.texts(column)
            if idle := [names[r] for r in firm if parse_header(states[r]).has(_NOT_RUNNING)]:
                problem = f"{listed(idle)} count as firm, though '{header}' says that they"
                state.warn(table.source, f"{problem} do not run; if so, remove their rows")
