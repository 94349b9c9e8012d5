"""pydantic's complaints about a study, put in the terms of its file."""

from collections.abc import Iterator, Sequence

from pydantic import BaseModel, ValidationError

from gms.errors import suggest
from gms.inputs.options import OPTIONS
from gms.notices import Fault
from gms.registry import METHODS
from gms.solvers.finding import find_method
from gms.study.definition import Bounds, MethodEntry, Published, Study

_TABLES: dict[object, type[BaseModel]] = {
    "methods": MethodEntry,
    "published": Published,
    "bounds": Bounds,
}
_HINTS = {
    "int_type": "Give a whole number, without quotes.",
    "bool_type": "Give true or false, without quotes.",
    "float_type": "Give a number, without quotes.",
    "finite_number": "Give a finite number.",
    "string_type": "Give text, in quotes.",
    "string_too_short": "Give some text.",
    "string_too_long": "Keep it to {max_length} characters.",
    "greater_than": "Give a number above {gt:g}.",
    "greater_than_equal": "Give {ge:g} or more.",
    "less_than": "Give a number below {lt}.",
    "dict_type": "Give a table, such as {{ population = 50 }}.",
}
_TABLE_HINTS = {
    "cases": 'Give a name in quotes, or a table such as { units = "u.csv", load = "l.csv" }.',
    "methods": 'Write a [[methods]] table for each, with a line such as method = "de".',
    "published": "Write a [[published]] table for each value.",
    "bounds": "Give true, false, or a table such as { time_limit = 60 }.",
}
_MISPLACED = {
    "time_limit": "Put it in a [[methods]] table.",
    "params": "Put it in a [[methods]] table.",
    "certify": "Write bounds = true.",
    **{
        key: f"It is a flag of gms study: give --{key.replace('_', '-')}."
        for key in ("store", "workers", "trials_per_task", "dask")
    },
    **{
        key: f'It belongs to a case: write cases = [{{ case = "...", {key} = ... }}].'
        for key in (*OPTIONS, "schedule", "replan", "today", "tolerance", "max_moves")
    },
}


def key_faults(error: ValidationError, source: str, case_numbers: Sequence[int]) -> Iterator[Fault]:
    """`case_numbers` gives each case's place in the file, from before globs were expanded."""
    for detail in error.errors():
        path, kind, value = detail["loc"], detail["type"], detail["input"]
        key = ""
        for part in path:
            if isinstance(part, int):
                key += f"[{case_numbers[part] if key == 'cases' else part + 1}]"
            else:
                key += f".{part}" if key else part
        where = f"{source}, {key}"
        if kind == "extra_forbidden":
            yield Fault("Unknown key.", _hint_for_unknown(path), where)
        elif kind == "missing":
            yield Fault("This key is missing.", f"Add a line {path[-1]} = ...", where)
        else:
            if kind in _HINTS:
                hint = _HINTS[kind].format(**detail.get("ctx", {}))
            elif path[-1] == "today":
                hint = 'Give a date such as 2027-05-24, a week such as 21, or "now".'
            else:
                hint = _TABLE_HINTS.get(str(path[0]), f"{detail['msg']}.")
            shown = str(value).lower() if isinstance(value, bool) else repr(value)
            yield Fault(f"{shown[:60]} is not allowed here.", hint, where)


def _hint_for_unknown(path: tuple[int | str, ...]) -> str:
    key = str(path[-1])
    if len(path) == 1:
        own = (name for name in Study.model_fields if name != "source")
        return _MISPLACED.get(key) or suggest(key, own)
    if path[0] == "methods" and key == "name":
        return 'Write method = "de" to choose the method, and label = "..." to name it.'
    if key in Study.model_fields:
        return "It is a key of the whole study: move it above the first [[table]]."
    if any(key in find_method(name).parameters for name in METHODS):
        return f"It is a parameter: write params = {{ {key} = ... }}."
    return suggest(key, _TABLES[path[0]].model_fields)
