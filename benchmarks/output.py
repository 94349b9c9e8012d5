"""Running a benchmark's parts, and printing what they measure as Markdown."""

import argparse
import os
import platform
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple


class Line(NamedTuple):
    measure: str
    value: str
    target: str = ""
    met: bool = True


Part = Callable[[bool], Iterator[Line]]


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def run_parts(parts: Mapping[str, Part], description: str | None) -> None:
    """Exits with status 1 if a full run misses a target."""
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=description, formatter_class=formatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    parser.add_argument("--quick", action="store_true", help="only show that the parts run")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part '{unknown.pop()}'; choose from {', '.join(parts)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    all_met = True
    for name in arguments.parts or parts:
        print(f"## {name}\n", flush=True)
        lines = list(parts[name](arguments.quick))
        all_met &= all(line.met for line in lines)
        rows = [(*line[:2], line.target + ": MISSED" * (not line.met)) for line in lines]
        if rows:
            print_table(("Measure", "Result", "Target"), rows)
    sys.exit(0 if all_met or arguments.quick else 1)
