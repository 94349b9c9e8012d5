"""The parts of the manual that are written from the code.

A page asks for one with a line such as `<!-- generated: commands -->`.
"""

import html
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from pkgutil import resolve_name
from typing import Any

import typer

import gms
from gms.inputs.options import OPTIONS
from gms.store import Store, catalog
from gms.store.schema import SCHEMAS
from gms_flows.__main__ import build_app
from gms_flows.cli import CaseFlags

CASE_PARAMETERS = [*(each.name for each in fields(CaseFlags) if each.name != "options"), *OPTIONS]
STAGES = ("ingest", "plan_trials", "run_trials", "publish", "summarise", "Incomplete")
PUBLIC_NAMES = (
    *(f"gms.{name}" for name in sorted(gms.__all__, key=str.swapcase)),
    "gms.store.Store",
    "gms.store.Result",
    "gms_flows.run_study",
    "gms_flows.study.study_flow",
    *(f"gms_flows.stages.{name}" for name in STAGES),
)
PUBLIC_METHODS = {
    "gms.Load": "from_series, from_years",
    "gms.Search": "score, score_many, violation, violation_many, must_stop",
    "gms.store.Store": "summary, query, case",
    "gms.store.Result": "records, df, arrow",
}


def filled(page: str) -> str:
    return re.sub(r"<!-- generated: (\w+) -->", lambda part: "\n".join(PARTS[part[1]]()), page)


def commands(parent: Any = None, path: str = "gms") -> Iterator[str]:
    for name, command in (parent or _application()).commands.items():
        yield f"## {path} {name}\n\n{_text(command.help)}\n"
        if hasattr(command, "commands"):
            yield from commands(command, f"{path} {name}")
            continue
        takes_case = set(CASE_PARAMETERS) <= {each.name for each in command.params}
        own = (each for each in command.params if not (takes_case and each.name in CASE_PARAMETERS))
        yield _table(
            ("Argument", "Meaning", "Default"),
            ((_usage(each), _text(each.help), _default(each)) for each in own),
        )
        if takes_case:
            yield "It also takes the [options of a case](#options-of-a-case).\n"


def options() -> Iterator[str]:
    by_name = {each.name: each for each in _application().commands["solve"].params}
    yield _table(
        ("Key", "Flag", "Meaning"),
        (
            (f"`{name}`", _usage(by_name[name]), _text(by_name[name].help) + _allowed(name))
            for name in CASE_PARAMETERS
        ),
    )


def api() -> Iterator[str]:
    yield "```{eval-rst}"
    for name in PUBLIC_NAMES:
        yield f".. auto{'class' if isinstance(resolve_name(name), type) else 'function'}:: {name}"
        if name in PUBLIC_METHODS:
            yield f"   :members: {PUBLIC_METHODS[name]}"
        yield ""
    yield "```"


def tables() -> Iterator[str]:
    groups = {
        "Summaries": catalog.summaries(),
        "Views": [name for name in catalog.views() if name not in catalog.summaries()],
        "Tables": SCHEMAS,
    }
    with tempfile.TemporaryDirectory() as folder:
        store = Store(folder)
        store.prepare()
        for title, names in groups.items():
            yield f"## {title}\n"
            for name in (name for name in names if not name.startswith("gms_")):
                yield f"### `{name}`\n\n{_text(catalog.table_comment(name))}\n"
                columns = store.query(f"FROM {name} LIMIT 0").columns
                yield _table(
                    ("Column", "Meaning"),
                    ((f"`{each}`", _text(catalog.column_comment(name, each))) for each in columns),
                )


PARTS: dict[str, Callable[[], Iterable[str]]] = {
    part.__name__: part for part in (commands, options, api, tables)
}


def _application() -> Any:
    return typer.main.get_command(build_app([]))


def _usage(parameter: Any) -> str:
    flags = [each for each in parameter.opts if each.startswith("--")]
    words = " ".join(filter(None, [*flags[:1], parameter.metavar])) or parameter.name.upper()
    return f"`{words}`".replace("|", r"\|")


def _default(parameter: Any) -> str:
    return "" if parameter.default in (None, False, "") else f"`{parameter.default}`"


def _allowed(name: str) -> str:
    """The hint for a bad value, where it gives a range or an example."""
    hint = OPTIONS[name].rule.hint if name in OPTIONS else ""
    return f" {_text(hint)}" if re.search(r"[\d{]", hint) else ""


def _text(words: str | None) -> str:
    return re.sub(r"([|*\[])", r"\\\1", html.escape(" ".join((words or "").split()), quote=False))


def _table(headers: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = (headers, ("---",) * len(headers), *rows)
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
