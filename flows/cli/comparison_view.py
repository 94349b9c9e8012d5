"""The end of a study in the terminal: its comparison table, and what it found."""

import shutil
import textwrap
from collections.abc import Sequence

from rich.cells import cell_len

from gms.report.study.comparison import NAME_COLUMNS

_WIDEST_PROSE = 100


def print_comparison(
    header: Sequence[str], rows: Sequence[Sequence[str]], findings: Sequence[str]
) -> None:
    """Plain columns: a table that shrank to fit the terminal would cut its numbers short."""
    if rows:
        widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]
        for row in (header, ["-" * width for width in widths], *rows):
            cells = map(_padded, row, widths, header)
            print("  ".join(cells).rstrip())
        print()
    width = min(shutil.get_terminal_size().columns, _WIDEST_PROSE)
    for sentence in findings:
        print(textwrap.fill(sentence, width, initial_indent="- ", subsequent_indent="  "))


def _padded(text: str, width: int, column: str) -> str:
    gap = " " * (width - cell_len(text))
    return text + gap if column in NAME_COLUMNS else gap + text
