"""A case and a plan whose replans can be worked out by hand.

The reserves are 180, 280, 260, 180 and 160 MW, whose squares add up to 236,400. Taking x MW from a
reserve r adds x (x - 2 r). There is one crew, and the plan has both outages in week 5: 211,200.
With a in week 2 that is 171,200, and with b in week 3 as well, 155,200.
"""

from tests.report.study.stores import write_case

UNITS = [("a", 100, 1), ("b", 80, 1), ("base", 400, 0)]
SETTINGS = 'objective = "squared-reserve"\nmax_crews = 1\nstart_date = 2027-01-04\n'
PLAN = "outage,start_week\na,5\nb,5\n"


def planned_case(folder, plan=PLAN, name="north", **keys):
    """An item of a study's `cases`."""
    if not (folder / name).exists():
        write_case(folder / name, UNITS, (400, 300, 320, 400, 420), SETTINGS)
    path = folder / f"{name}.csv"
    path.write_text(plan)
    return {"case": str(folder / name), "schedule": str(path), **keys}
