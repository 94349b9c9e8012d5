"""No option is dropped in silence: a misspelt name must not pass for a choice that was made."""

from gms.errors import suggest
from gms.inputs.options import argument, flag, naming, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.fields import FIELD_NAMES, SCHEDULE_FIELDS
from gms.inputs.tables.row_choice import check_conditions_were_met
from gms.words import quoted

_IDLE_BECAUSE = {
    "rate_unit": "the fleet has no column of outage rates",
    "duration_unit": "no duration lacks a unit",
    "capacity_per": "the fleet has no column that counts units",
    "summer_months": "the fleet has no figures for summer or winter",
    "repeated_names": "no name repeats",
    "step_minutes": "each file gives its own times",
    "maintenance_weeks": "it is only for units that --network gives",
    "own_maintenance": "no unit has both maintenance of its own and rows of outages",
    "links": "no link lacks a reverse_mw",
    "load_by": "there are no lines",
}
_UNKNOWN_NAME = {
    "firm": "No unit has the name or type {}.",
    "subtract_column": "No profile has a column of numbers called {}.",
    "profile_mw": "No profile has a column of numbers called {}.",
}
_OF_A_SCHEDULE = frozenset(field.name for field in SCHEDULE_FIELDS)


def check_field_names(state: ReadingState) -> None:
    for name in state.options.columns:
        if name.removeprefix("lines:").removeprefix("buses:") in FIELD_NAMES:
            continue
        is_load = name in ("load", "load_mw", "peak_mw")
        hint = f"Give {setting('load_column', 'NAME')}." if is_load else suggest(name, FIELD_NAMES)
        state.fault(setting("columns", "FIELD=HEADER"), f"There is no field {quoted(name)}.", hint)


def check_options_were_used(state: ReadingState) -> None:
    """For a case whose files have all been read. A schedule, which comes later, may use some."""
    options, used = state.options, state.used_options
    for name, header in options.columns.items():
        is_idle = not options.lines and (name == "bus" or name.startswith(("lines:", "buses:")))
        if ("columns", name) not in used and name not in _OF_A_SCHEDULE and not is_idle:
            problem = f"No file that takes {name} has a column {quoted(header)}."
            state.fault(naming(name, header), problem, "Check its spelling.")
    for option, problem in _UNKNOWN_NAME.items():
        for name in getattr(options, option):
            if not {(option, name), (option, name.casefold())} & used:
                where = setting(option, argument(name))
                state.fault(where, problem.format(quoted(name)), "Check its spelling.")
    check_conditions_were_met(state)
    for name in options.sheet:
        if ("sheet", name.casefold()) not in used:
            state.warn("", f"no table of the case was read from a sheet {quoted(name)}")
    for option, reason in _IDLE_BECAUSE.items():
        if getattr(options, option) is not None and (option, "") not in used:
            state.warn("", f"{flag(option)} has no effect, as {reason}")


def left_for_a_schedule(state: ReadingState) -> dict[tuple[str, str], str]:
    """A warning for each option that has had no effect, unless a schedule file gives it one."""
    options, warnings = state.options, {}
    for name, header in options.columns.items():
        hint = f"; for the fleet's, give {naming('maintenance_weeks', header)}" * (name == "weeks")
        reason = f"no file that takes {name} has that column{hint}"
        warnings["columns", name] = (
            f"--column {argument(f'{name}={header}')} has no effect, as {reason}"
        )
    for header in options.ignore_columns:
        warnings["ignore_columns", header] = f"no file has a column {quoted(header)} to ignore"
    return {
        key: f"Warning: {text}" for key, text in warnings.items() if key not in state.used_options
    }
