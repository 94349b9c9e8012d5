"""A link's efficiency as a curve over its loading, which PyPSA writes to a file of its own."""

from pathlib import Path

import numpy as np

from gms.errors import refusal, suggest
from gms.inputs.network.pypsa.files import Components, numbers_of, read_csv
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.numbers import Floats
from gms.words import quoted


def rates_on_curves(
    links: Components, attribute: str, loadings: list[Floats], state: ReadingState
) -> dict[int, Floats]:
    """By row, for the links that have a curve: the value of `attribute` at each of `loadings`."""
    path = Path(links.source).with_name(f"{links.kind}-{attribute}-pw.csv")
    if not path.exists() or not links.rows:
        return {}
    table = read_csv(path, state, links.row_of.__contains__, header_rows=2)
    rates = {}
    for name in dict.fromkeys(header.rpartition(" ")[0] for header in table.headers[1:]):
        if name not in links.row_of:
            problem = f"{links.kind}.csv has no {quoted(name)}."
            raise refusal(table.source, problem, suggest(name, links.names))
        columns = [at for at, header in enumerate(table.headers) if header == f"{name} p_pu"]
        columns += (at for at, h in enumerate(table.headers) if h == f"{name} {attribute}")
        points = np.array([numbers_of(table, column, state) for column in columns], ndmin=2)
        points = points[:, ~np.isnan(points).all(axis=0)]
        if not _is_curve(points):
            problem = f"The curve of {quoted(name)} is not whole."
            hint = f"Give p_pu, rising to 1, and the {attribute} at each."
            raise refusal(table.source, problem, hint)
        # PyPSA draws straight lines between the outputs, and not between the efficiencies.
        (shares, values), row = points, links.row_of[name]
        loading = np.clip(loadings[row], max(shares[0], 1e-9), 1)
        rates[row] = np.interp(loading, shares, shares * values) / loading
    return rates


def _is_curve(points: Floats) -> bool:
    if len(points) != 2 or not points.size or not np.isfinite(points).all():
        return False
    return points[0, -1] == 1 and bool((np.diff(points[0]) > 0).all())
