"""A user's method, and a user's objective, each in two files."""

CLIMB = """\
from steps import step


def climb(search, tries=200, reach: int = 20):
    starts, best = search.start, search.score(search.start)
    for _ in range(tries):
        if (objective := search.score(moved := step(search, starts, reach))) <= best:
            starts, best = moved, objective
"""
STEPS = """\
def step(search, starts, reach):
    moved, outage = starts.copy(), search.rng.integers(len(starts))
    moved[outage] += search.rng.integers(-reach, reach)
    return moved
"""
LEVELLING = """\
import gms
from target import TARGET_MW

def levelling(case):
    return gms.Terms(
        unit="$",
        by_reserve=lambda reserve_mw, period: abs(reserve_mw - TARGET_MW) - 1000,
        by_start=lambda outage, start: 2.0 * abs(start - 20),
    )
"""


def write_levelling(folder):
    folder.mkdir(exist_ok=True)
    (folder / "levelling.py").write_text(LEVELLING)
    (folder / "target.py").write_text("TARGET_MW = 500")


def write_climb(folder):
    folder.mkdir(exist_ok=True)
    (folder / "climb.py").write_text(CLIMB)
    (folder / "steps.py").write_text(STEPS)


def write_own_study(folder, method="climb.py:climb", params="{}", trials=4):
    write_climb(folder)
    path = folder / "own.toml"
    path.write_text(
        f'cases = ["1ts"]\ntrials = {trials}\n[[methods]]\nmethod = "{method}"\nparams = {params}\n'
    )
    return path
