"""Options for one kind of table, such as `--column lines:capacity_mw=LTE`.

The fleet has fields and headers of the same names, and needs its own answers.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from gms.errors import InputError
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.fields import Field


@contextmanager
def scoped(kind: str, fields: Sequence[Field], state: ReadingState) -> Iterator[ReadingState]:
    """A state for reading such a table. What it finds, and any refusal, goes to `state`.

    A header that is given with no kind holds here too, except that of the fleet's `bus`.
    """
    shared = {field.name for field in fields} - {"bus"}
    options, prefix = state.options, f"{kind}:"
    own = {n.removeprefix(prefix): h for n, h in options.columns.items() if n.startswith(prefix)}
    options = replace(
        options,
        columns={n: h for n, h in options.columns.items() if n in shared} | own,
        where={n: values for n, values in options.where.items() if n.startswith(prefix)},
        skip={n: values for n, values in options.skip.items() if n.startswith(prefix)},
    )
    inner = replace(state, options=options, faults=[], account=[], used_options=set())

    def offered(text: str) -> str:
        return re.sub(
            rf"""(--(?:column|skip) ["']?+)(?!{prefix})(?=[^=;]*=)""", rf"\1{prefix}", text
        )

    try:
        yield inner
    except InputError as error:
        inner.faults += error.faults
    state.faults += (
        replace(f, problem=offered(f.problem), hint=offered(f.hint)) for f in inner.faults
    )
    state.account += map(offered, inner.account)
    state.used_options |= {
        (option, prefix + name if option == "columns" and name in own else name)
        for option, name in inner.used_options
    }
    # The table's columns keep this state, and are used again when its outages are read.
    inner.faults, inner.account = state.faults, state.account
