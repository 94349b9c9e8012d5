"""From the columns of a load or profile file to the values that are added up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gms.errors import refusal, suggest
from gms.inputs.load.candidates import Candidates
from gms.inputs.load.capacity_factors import scales_to_mw
from gms.inputs.load.layouts import zones_as_columns
from gms.inputs.load.load_choice import choose_load
from gms.inputs.load.output_choice import choose_output
from gms.inputs.load.place_choice import load_places, placed_columns, supply_places
from gms.inputs.load.places import Place
from gms.inputs.load.plants import Plants
from gms.inputs.load.power_columns import PowerColumns
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.labels import same_name, unit_name
from gms.inputs.tables.numbers import Floats, is_empty
from gms.inputs.tables.table import Table
from gms.inputs.time.day_numbers import Ints
from gms.words import listed, quoted


@dataclass(frozen=True)
class Chosen:
    """The `rows` of the table that give the times, their `values`, and the `units` they are of.

    On a network, `places` has the place of each column of `values`, where that is known.
    """

    rows: Ints
    values: Floats
    units: frozenset[str]
    names: frozenset[str]
    places: Sequence[Place | None]


def chosen_values(
    table: Table,
    powers: PowerColumns,
    zones: list[int],
    times: Ints,
    plants: Plants,
    state: ReadingState,
) -> Chosen:
    is_load = powers.is_load
    option = "load_column" if is_load else "subtract_column"
    wanted = list(getattr(state.options, option) or ())

    def choose(found: Candidates, is_last: bool) -> list[int]:
        named = [c for c, name in enumerate(found.names) if any(same_name(w, name) for w in wanted)]
        met = [w for w in wanted if any(same_name(w, name) for name in found.names)]
        state.used_options |= {(option, name) for name in met}
        wanted[:] = [name for name in wanted if name not in met]
        if is_load and wanted and is_last:
            hint = suggest(wanted[0], [*found.names, *powers.candidates.names])
            problem = f"There is no column of numbers called {quoted(wanted[0])}."
            raise refusal(f"{table.source}, {setting(option, 'NAME')}", problem, hint)
        if is_load and is_last and plants.places is not None:
            named = named or placed_columns(found, plants.places, state)
        if is_load:
            return named or choose_load(found, plants.firm_mw, state)
        return named or choose_output(found, plants, state)

    found = powers.candidates
    chosen = choose(found, not zones)
    values = powers.accept(chosen)
    rows = np.arange(len(table))
    spare = [h for c, h in enumerate(table.headers) if h and c not in powers.used]
    missed = spare if len(chosen) > 1 else [h for h in spare if "actual" in h.lower()]
    columns = zip(table.headers, table.columns, strict=True)
    if empty := [h for h, cells in columns if h in missed and all(map(is_empty, cells))]:
        state.warn(table.source, f"{listed(empty)} has no values, and is left out")
    if zones:
        names, rows, by_zone = zones_as_columns(table, zones, times, values.sum(axis=1), state)
        state.note(table.source, f"values from {found.shown(chosen)}")
        unit, label = found.unit(chosen[0]), " ".join(table.headers[column] for column in zones)
        found = Candidates(
            table.source, names, lambda zone: by_zone[:, zone], lambda _: unit, label
        )
        chosen = choose(found, True)
        values = found.matrix(chosen)
        spare = [*(name for zone, name in enumerate(names) if zone not in chosen), *spare]
    what = "the sum of " * (len(chosen) > 1) + found.shown(chosen, 12 if is_load else 4)
    scales = np.ones(len(chosen)) if is_load else scales_to_mw(found, chosen, plants, state)
    if (scales == 1).all():
        what += f", in {unit_name(powers.unit)}" + " (assumed)" * (not powers.unit_is_stated)
    what += state.unused(table.source, spare)
    used = frozenset(found.names[column] for column in chosen)
    if is_load:
        is_doubtful = len(found.names) > 1 and not state.options.load_column
        advice = f"; to choose, give {setting('load_column', 'NAME')}" * is_doubtful
        state.note(table.source, f"load is {what}{advice}")
        places = load_places(found, chosen, plants.places, state) if plants.places else ()
        return Chosen(rows, values, frozenset(), used, places)
    state.note(table.source, f"took off the load {what}")
    # A total stands for the units that it holds, unless the user chose the columns.
    is_by_name = any(
        same_name(w, found.names[c]) for w in state.options.subtract_column for c in chosen
    )
    covered = (found.names[column] for column in chosen) if is_by_name else found.names
    units = frozenset(filter(None, map(plants.named, covered)))
    places = supply_places(found, chosen, plants, plants.places, state) if plants.places else ()
    return Chosen(rows, values * scales, units, used, places)
