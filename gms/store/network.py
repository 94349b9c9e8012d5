"""A scenario's buses, lines and local load as rows."""

from gms.model import Case
from gms.study.trial import Row


def buses(case: Case) -> list[Row]:
    return [vars(bus) | {"position": at, "bus": bus.name} for at, bus in enumerate(case.buses, 1)]


def lines(case: Case) -> list[Row]:
    return [
        vars(each) | {"position": at, "line": each.name} for at, each in enumerate(case.lines, 1)
    ]


def local_load(case: Case) -> list[Row]:
    """A part's values are one list, as a row for each would repeat its place millions of times."""
    years = case.load.weather_years.items() or [(None, case.load)]
    parts = ((name, part) for name, year in years for part in year.local)
    return [
        vars(part) | {"position": at, "weather_year": name}
        for at, (name, part) in enumerate(parts, 1)
    ]
