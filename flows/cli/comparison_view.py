"""The end of a study in the terminal: its comparison table, and what it found."""

import shutil
import textwrap
from collections.abc import Sequence

from gms.report.study.comparison import NAME_COLUMNS
from gms_flows.cli.query_output import aligned

MAX_FINDINGS = 10
_WIDEST_PROSE = 100


def print_comparison(
    header: Sequence[str], rows: Sequence[Sequence[str]], findings: Sequence[str]
) -> None:
    """Plain columns: a table that shrank to fit the terminal would cut its numbers short."""
    if rows:
        columns = [aligned(c, c[0] not in NAME_COLUMNS) for c in zip(header, *rows, strict=True)]
        print(*("  ".join(cells).rstrip() for cells in zip(*columns, strict=True)), "", sep="\n")
    width = min(shutil.get_terminal_size().columns, _WIDEST_PROSE)
    for sentence in findings[:MAX_FINDINGS]:
        print(textwrap.fill(sentence, width, initial_indent="- ", subsequent_indent="  "))
    if len(findings) > MAX_FINDINGS:
        print(f"The report has {len(findings) - MAX_FINDINGS:,} more.")
