"""Which of a file's columns of numbers make up the load."""

from gms.errors import InputError, refusal
from gms.inputs.load.candidates import (
    Candidates,
    MaybeVersions,
    actual,
    is_plainly_load,
    powers,
    without,
    without_parts,
)
from gms.inputs.load.column_words import (
    ACTUAL_WORDS,
    FORECAST_WORDS,
    LOAD_WORDS,
    PLAIN_WORDS,
    SUPPLY_WORDS,
    TOTAL_WORDS,
    VARIANT_WORDS,
)
from gms.inputs.load.parts import (
    FEW_COLUMNS,
    are_named_as_places,
    are_zones,
    could_be_years,
    have_one_shape,
)
from gms.inputs.load.totals import is_named_total
from gms.inputs.load.year_names import year_tokens
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.labels import parse_header, vocabulary
from gms.inputs.time.extent import offer_of_years
from gms.words import listed


def choose_load(found: Candidates, fleet_mw: float, state: ReadingState) -> list[int]:
    if not (columns := powers(found)):
        problem = "No column holds megawatts" + f", only {listed(found.names)}" * bool(found.names)
        hint = f"Add one, or give {setting('load_column', 'NAME')}."
        raise refusal(found.source, f"{problem}.", hint)
    named = found.having(columns, LOAD_WORDS | ACTUAL_WORDS)
    # A load that is only forecast must not give way to some other column, such as the weather.
    if not named or found.having(named, FORECAST_WORDS) != named:
        columns = actual(found, columns, state)
    columns = _without_supply(found, columns)
    exact = [c for c in columns if parse_header(found.names[c]).full_key in ("loadmw", "peakmw")]
    plain = exact or [c for c in columns if is_plainly_load(found.names[c])]
    plain = found.having(plain, vocabulary("peak")) or plain
    if len(columns) == 1 or (len(plain) == 1 and not is_named_total(found.names[plain[0]])):
        return columns if len(columns) == 1 else plain
    columns, totals = without_parts(found, columns, set(), state)
    if len(columns) == 1:
        return columns
    if len(plain) == 1 and plain[0] in columns and not totals:
        others = found.shown(without(columns, plain))
        state.warn(found.source, f"{found.shown(plain)} is used, but is not the sum of {others}")
        return plain
    if totals or plain or not are_zones(found, columns, fleet_mw):
        _ask_for_unit_too(found, columns, fleet_mw, state)
        if totals:
            raise _unclear(found, columns)
        is_years = not plain and could_be_years(found, columns)
        is_offered = is_years or year_tokens([found.names[column] for column in columns])
        question = _unclear(found, columns, offer_of_years(state) if is_offered else "")
        raise MaybeVersions(question, found, columns) if is_years else question
    is_thin = len(columns) <= FEW_COLUMNS and not are_named_as_places(found, columns)
    if is_thin and have_one_shape(found, columns):
        advice = f"if they are versions of one load, give {setting('load_column', 'NAME')}"
        state.warn(found.source, f"{found.shown(columns)} are added up as zones; {advice}")
    return columns


def _ask_for_unit_too(
    found: Candidates, columns: list[int], fleet_mw: float, state: ReadingState
) -> None:
    """Where any choice of columns would be a hundred times too large for the fleet."""
    is_bare = not any(map(found.unit, columns)) and not state.options.load_scale
    if is_bare and 0 < 100 * fleet_mw < min(map(found.peak, columns)):
        problem = f"The load is over 100 times the fleet's {fleet_mw:,.10g} MW."
        state.fault(found.source, problem, f"Give {setting('load_unit', 'kW', 'MW')}.")


def _unclear(found: Candidates, columns: list[int], offer: str = "") -> InputError:
    problem = f"It is not clear which of {found.shown(columns, 12)} is the load."
    hint = f"Give {setting('load_column', 'NAME')}; repeat it to add up zones.{offer}"
    return refusal(found.source, f"{problem} {found.sizes(columns)}", hint)


def _without_supply(found: Candidates, columns: list[int]) -> list[int]:
    """`Wind (MW)` is no load, but `Wind River` may be a zone."""
    supply = found.having(columns, SUPPLY_WORDS)
    if not (rest := without(columns, supply)):
        if len(columns) > 1:
            raise _unclear(found, columns)
        return columns
    known = SUPPLY_WORDS | PLAIN_WORDS | VARIANT_WORDS
    is_plain = all(set(parse_header(found.names[c]).words) <= known for c in supply)
    if not is_plain and not found.having(rest, LOAD_WORDS | TOTAL_WORDS):
        raise _unclear(found, columns)
    return rest
