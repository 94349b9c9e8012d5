"""A given schedule."""

import csv


def read_schedule(path, case, options):
    with path.open() as stream:
        return {row["outage"]: int(row["start_week"]) for row in csv.DictReader(stream)}, ()
