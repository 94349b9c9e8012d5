"""The units of a fleet that are limited in energy, and the repair times that those call for."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from gms.inputs.load import NetLoad
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log, reader
from gms.inputs.storage.inflows import read_inflows
from gms.inputs.tables.labels import parse_header
from gms.inputs.tables.sources import Source
from gms.inputs.units import Fleet, called, leaving_out
from gms.inputs.units.downtime import read_repair_hours
from gms.inputs.units.energy_columns import Plant, Stated
from gms.limits import MAX_MW
from gms.model import Inflow, Unit
from gms.model.storage import USUAL_EFFICIENCY, repair_faults, store_faults, store_figures
from gms.notices import Fault, Placeholder, listed, option, quoted, setting

PEAK_HOURS = 4
"""With only peaks of load, a store counts as the MW that it can keep up for so long."""

_NUMBER = Placeholder("N")
_SLACK_OF_HOURS = 0.05


@reader
def with_stores(
    log: Log, fleet: Fleet, inflows: Source | None, net: NetLoad | None, options: ReadOptions
) -> Fleet:
    """Without the load, only the question about storage of unknown energy can be asked."""
    register, places, source = fleet.register, fleet.table.places(), fleet.table.source
    is_hourly = net is not None and net.load.is_hourly
    arriving: Mapping[str, Sequence[Inflow]] = {}
    if inflows is not None:
        read = log.take(read_inflows(inflows, fleet, net, options)) if net else None
        if read is None or log.faults:
            net = None  # What a store lacks cannot be judged until its inflows are read.
        arriving = read or {}
    units, unsized = list(fleet.units), []
    for at, row in enumerate(fleet.rows):
        unit, stated = units[at], register.stated.get(row, Stated())
        if not (stated.has_limit or unit.name in arriving or row in register.storage):
            continue
        places[at] = stated.where or places[at]
        units[at] = _as_store(fleet, at, arriving.get(unit.name, ()), net, options, log)
        if not units[at].is_store and row in register.storage:
            unsized.append(at)
        elif not units[at].is_store:
            problem = f"{quoted(unit.name)} carries inflows over, but its reservoir has no size."
            hint = "Give it energy_mwh; or for budgets, give each inflow a carry of 0."
            log.fault(places[at], problem, hint, "no-reservoir")
    _note_firm_hydro(fleet, units, log)
    if is_hourly and (unsized or any(unit.is_store for unit in units)):
        units = _with_repair_times(fleet, units, options, log)
    untimed = [at for at, unit in enumerate(units) if unit.can_fail and unit.mttr_hours is None]
    if unsized:
        log.add(
            _question_of_energy(fleet, unsized, is_hourly and bool(untimed), is_hourly or not net)
        )
    if log.faults or net is None or not any(unit.is_store for unit in units):
        return fleet
    log.add(*store_faults(units, places))
    if log.faults:
        return fleet
    if not is_hourly:
        return replace(fleet, units=_at_peaks(units, source, log))
    hint = "Add a column mttr, in hours, or give " + setting(mttr_hours=_NUMBER) + " for them all."
    for fault in repair_faults(units, fleet.table.places()):
        log.add(replace(fault, hint=hint) if fault.kind == "no-repair-time" else fault)
    _ask_about_dry_stores(fleet, units, log)
    _note_assumptions(fleet, units, log)
    return replace(fleet, units=units)


def ways_without_stores(fleet: Fleet) -> str:
    """Advice for a case whose stores cannot be counted."""
    register, pairs = fleet.register, zip(fleet.rows, fleet.units, strict=True)
    rows = sorted({row for row, unit in pairs if unit.is_store})
    advice = "To count them as firm, give " + setting(firm=called(register, rows))
    if register.left_out_at_zero >= set(rows):
        return advice + "; to leave them out, " + setting(storage_hours=0) + "."
    skipping = leaving_out(register, rows, set(register.running) - set(rows))
    return advice + ("; to leave them out, " + skipping if skipping else "") + "."


def _plant(fleet: Fleet, at: int) -> Plant:
    unit = fleet.units[at]
    return Plant(unit.name, fleet.register.labels[fleet.rows[at]], unit.capacity_mw)


def _as_store(
    fleet: Fleet,
    at: int,
    inflows: Sequence[Inflow],
    net: NetLoad | None,
    options: ReadOptions,
    log: Log,
) -> Unit:
    """The unit as it was, if nothing gives its energy."""
    unit, row, plant = fleet.units[at], fleet.rows[at], _plant(fleet, at)
    stated, is_storage = fleet.register.stated.get(row, Stated()), row in fleet.register.storage
    # The figures of a row of several units are each unit's, or the row's, as its capacity is.
    parts = float(fleet.register.sizes.counts[row]) if options.capacity_per == "row" else 1
    figures = {
        name: value / parts if name.endswith(("_mw", "_mwh")) else value
        for name, value in stated.figures.items()
    }
    inflows = [replace(each, inflow_mwh=each.inflow_mwh / parts) for each in inflows]
    energy_mwh, hours = figures.get("energy_mwh"), figures.get("storage_hours")
    if weekly_mwh := figures.get("weekly_mwh"):
        if inflows or is_storage:
            problem = f"{quoted(unit.name)} has a weekly budget, but also charges or has inflows."
            hint = "Empty it, or give " + setting(ignore_columns=[stated.headers["weekly_mwh"]])
            log.fault(stated.where, problem, hint + ".", "store-figures")
        inflows = [Inflow(7 * w + 1, weekly_mwh, 0) for w in range(net.horizon.weeks if net else 1)]
    if hours and (energy_mwh is None or unit.capacity_mw == MAX_MW):
        energy_mwh = round(hours * unit.capacity_mw, 9)
    elif hours and not math.isclose(
        energy_mwh or 0, hours * unit.capacity_mw, rel_tol=_SLACK_OF_HOURS
    ):
        headers = [stated.headers[name] for name in ("energy_mwh", "storage_hours")]
        problem = f"{listed(headers)} disagree: {energy_mwh:,.10g} MWh, and {hours:g} hours."
        hint = "Correct one, or give " + setting(ignore_columns=headers[1:]) + "."
        log.fault(stated.where, problem, hint, "energies-disagree")
    if energy_mwh is None and inflows and not any(each.carry for each in inflows):
        energy_mwh = max(each.inflow_mwh for each in inflows) or None
    if energy_mwh is None and is_storage and options.storage_hours:
        log.used("storage_hours")
        energy_mwh = round(options.storage_hours * unit.capacity_mw, 9)
    if energy_mwh is None:
        return unit
    charge_mw = figures.get("charge_mw")
    if charge_mw is None and is_storage and inflows:
        charge_mw = unit.capacity_mw
    elif charge_mw is None and not (is_storage or inflows) and _has_no_pumps(plant):
        charge_mw = 0.0
    return replace(
        unit,
        energy_mwh=energy_mwh,
        charge_mw=charge_mw,
        efficiency=figures.get("efficiency"),
        initial_mwh=figures.get("initial_mwh"),
        inflows=tuple(inflows),
    )


def _has_no_pumps(plant: Plant) -> bool:
    return plant.is_hydro or parse_header(" ".join(plant.labels)).says(r"\b(csp|solar)\b")


def _with_repair_times(
    fleet: Fleet, units: list[Unit], options: ReadOptions, log: Log
) -> list[Unit]:
    rates = [unit.forced_outage_rate for unit in units]
    own_hours = read_repair_hours(fleet.table, fleet.columns.of, rates, options, log)
    timed, assumed = list(units), []
    for at in (at for at, unit in enumerate(units) if unit.can_fail):
        timed[at] = replace(units[at], mttr_hours=own_hours[at] or options.mttr_hours)
        if options.mttr_hours and not own_hours[at]:
            assumed.append(units[at].name)
    if assumed:
        log.used("mttr_hours")
        text = f"a repair takes {options.mttr_hours:g} hours on average for {listed(assumed, 2)}"
        log.note(fleet.table.source, text, "assumed-mttr")
    return timed


def _question_of_energy(
    fleet: Fleet, unsized: list[int], lacks_mttr: bool, is_hourly: bool
) -> Fault:
    problem = (
        f"The energy of this storage is not given: {_sized([fleet.units[at] for at in unsized])}."
    )
    hint = "Add a column energy_mwh, with what each can deliver when full; or give their hours at "
    hint += "full power, "
    if lacks_mttr:
        hint += setting(storage_hours=_NUMBER, mttr_hours=_NUMBER)
        hint += ", since it then matters too how long a failure lasts"
    else:
        hint += setting(storage_hours=_NUMBER)
    if not is_hourly:
        hint += (
            f". With only peaks of load, each counts as the MW that it keeps up for {PEAK_HOURS}"
        )
        hint += " hours"
    hint += ". To leave them out, give " + setting(storage_hours=0) + ". Another file of their "
    hint += "energy is read with " + option("storage") + "."
    return Fault(problem, hint, fleet.table.where(unsized[0]), "no-energy")


def _ask_about_dry_stores(fleet: Fleet, units: list[Unit], log: Log) -> None:
    """A published list gives the size of a reservoir, but not the water that reaches it."""
    dry = [
        at
        for at, unit in enumerate(units)
        if unit.is_store and not unit.inflows and not store_figures(unit).charge_mw
    ]
    stated = [fleet.register.stated.get(fleet.rows[at], Stated()) for at in dry]
    problem = f"Nothing refills {_sized([units[at] for at in dry])}"
    inflows = setting(inflows=Placeholder("FILE"))
    if doubt := next((each for each in stated if not each.is_meant), None):
        field = next(name for name in ("energy_mwh", "storage_hours") if name in doubt.figures)
        hint = "Give the water of each week with " + inflows + ". To count no limit, give "
        hint += setting(firm=called(fleet.register, [fleet.rows[at] for at in dry]))
        hint += "; to plan on one filling, " + setting(columns={field: doubt.headers[field]}) + "."
        log.fault(doubt.where, problem + ".", hint, "no-inflows")
    elif dry:
        text = f"n{problem[1:]}, so one filling must last the whole horizon; if not, give "
        log.warn(fleet.table.source, text + inflows, "no-inflows")


def _at_peaks(units: list[Unit], source: str, log: Log) -> list[Unit]:
    def firm(unit: Unit) -> Unit:
        most_mw = min(unit.capacity_mw, store_figures(unit).energy_mwh / PEAK_HOURS)
        ratings = tuple(
            replace(each, capacity_mw=each.capacity_mw and min(each.capacity_mw, most_mw))
            for each in unit.ratings
        )
        rate = unit.forced_outage_rate
        return Unit(unit.name, most_mw, rate, unit.commissioned, unit.retired, ratings)

    stores = {unit.name: firm(unit) for unit in units if unit.is_store}
    text = (
        "peaks cannot show energy running out, so each store counts as the firm MW that it keeps "
        f"up for {PEAK_HOURS} hours: {_sized(list(stores.values()))}; for its true worth, give the "
        "load of each hour"
    )
    log.warn(source, text, "stores-at-peaks")
    return [stores.get(unit.name, unit) for unit in units]


def _note_firm_hydro(fleet: Fleet, units: list[Unit], log: Log) -> None:
    firm = (at for at, row in enumerate(fleet.rows) if row not in fleet.register.storage)
    if hydro := [units[at] for at in firm if not units[at].is_store and _plant(fleet, at).is_hydro]:
        text = f"hydro with no limit on its energy counts as firm: {_sized(hydro)}"
        log.note(fleet.table.source, text, "firm-hydro")


def _note_assumptions(fleet: Fleet, units: list[Unit], log: Log) -> None:
    names_of = defaultdict(list)
    for row, unit in zip(fleet.rows, units, strict=True):
        if not unit.is_store:
            continue
        stated, figures = fleet.register.stated.get(row, Stated()), store_figures(unit)
        is_budget = bool(unit.inflows) and not any(each.carry for each in unit.inflows)
        opens_anew = any(each.day == 1 and not each.carry for each in unit.inflows)
        hours = figures.energy_mwh / unit.capacity_mw
        for is_assumed, text in (
            (not (stated.has_limit or is_budget), f"{hours:g} hours of storage"),
            (
                any(each.inflow_mwh > figures.energy_mwh for each in unit.inflows),
                "what arrives at once beyond its size is spilt",
            ),
            ("weekly_mwh" in stated.figures, "a new budget each week, with none carried over"),
            (
                "charge_mw" not in stated.figures,
                "charging at full capacity" if figures.charge_mw else "no charging",
            ),
            (
                unit.efficiency is None and figures.charge_mw > 0,
                f"a round trip of {USUAL_EFFICIENCY:.0%}",
            ),
            (
                unit.initial_mwh is None and not opens_anew,
                "a half-full start" if unit.inflows else "a full start",
            ),
        ):
            if is_assumed:
                names_of[text].append(unit.name)
    texts_of = defaultdict(list)
    for text, names in names_of.items():
        texts_of[listed(names, 2)].append(text)
    for named, texts in texts_of.items():
        log.note(fleet.table.source, f"assumed for {named}: {'; '.join(texts)}", "assumed-store")


def _sized(units: Sequence[Unit]) -> str:
    """A capacity that could not be read stands as `MAX_MW`, and is not shown."""
    total_mw = round(sum(unit.capacity_mw for unit in units), 3)
    size = f" ({total_mw:,.10g} MW)" if total_mw < MAX_MW else ""
    return listed((unit.name for unit in units), 3) + size
