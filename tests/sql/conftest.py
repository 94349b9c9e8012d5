"""One small store whose every answer can be worked out by hand."""

import json
import random
from collections import Counter

import pytest

from tests.store.filling import plan_of
from tests.store.scripted import by_seed, quick_store, scripted_row

ROUNDED_100 = 100 * (1 - 1e-12)
TEN, TWENTY = "de population=10", "de population=20"
OUTCOMES = {
    "1ts": {  # an ordinary scenario
        "ds2": [100.0],
        "ds1": [110.0],
        TEN: [90.0, ROUNDED_100, 105.0, 120.0, "failed", "infeasible"],
        TWENTY: [80.0, 82.0, 84.0, 86.0, 88.0, 95.0],
    },
    "1ts r=0.9": {  # a reference of zero
        "ds2": [0.0],
        "ds1": [5.0],
        TEN: [0.0, 0.0, 0.0, 2.0, 4.0, 6.0],
        TWENTY: [0.0] * 6,
    },
    "1ts r=0.8": {  # no reference at all
        "ds2": ["infeasible"],
        "ds1": ["failed"],
        TEN: ["failed"] * 6,
        TWENTY: [50.0, 51.0, 52.0, 53.0, 54.0, 55.0],
    },
}
STARTS = {"1ts": 105.0, "1ts r=0.9": 0.0, "1ts r=0.8": 100.0}
KNOWN = {
    "name": "known",
    "cases": ["1ts"],
    "reserve": [1, 0.9, 0.8],
    "trials": 6,
    "methods": [{"method": "de", "params": {"population": [10, 20]}}],
    "published": [
        {"case": "1ts", "method": "de", "objective": 100, "evaluations": 7, "source": "A"},
        {"case": "1ts", "reserve": 0.9, "method": "ds2", "objective": 0, "source": "B"},
    ],
}
DRAWN = {
    "name": "drawn",
    "cases": ["2ts"],
    "trials": 200,
    "methods": [
        {
            "method": "vfsa",
            "params": {"cooling": {"uniform": [1, 3]}, "temperature": {"loguniform": [1, 1e10]}},
        }
    ],
}
WIDE = {
    "name": "wide",
    "cases": ["3ts"],
    "trials": 2,
    "methods": [{"method": "de", "params": {"population": list(range(10, 61))}}],
}
NOISY = {
    "name": "noisy",
    "cases": ["1ts"],
    "reserve": 0.7,
    "trials": 30,
    "methods": [{"method": "de", "params": {"population": [7, 9, 10, 11, 15]}}],
}


def _whole_numbers_near_the_population(case, spec):
    centre = json.loads(spec.params).get("population", 10)
    draw = random.Random(f"{centre} {spec.seed}").gauss(50 + centre, 3)
    return scripted_row(case, spec, float(round(draw)))


def _known_results():
    calls = Counter()

    def run(case, spec):
        key = spec.scenario_name, spec.set_name
        calls[key] += 1
        start = STARTS[spec.scenario_name] if spec.method == "de" else None
        return scripted_row(case, spec, OUTCOMES[key[0]][key[1]][calls[key] - 1], start)

    return run


def _ten_times_cooling(case, spec):
    return scripted_row(case, spec, 10 * json.loads(spec.params).get("cooling", 2.0))


@pytest.fixture(scope="session")
def known_store(tmp_path_factory):
    path = tmp_path_factory.mktemp("known")
    # An earlier run, of which no summary may show anything.
    quick_store(path, {**WIDE, "name": "known", "trials": 1}, by_seed)
    store, _ = quick_store(path, KNOWN, _known_results())
    ordinary, zero, _ = (each.case.fingerprint for each in plan_of(KNOWN).scenarios)
    bounds = [(ordinary, 2, 1, 60), (ordinary, 2, 5, 72), (ordinary, 1, 5, 79), (zero, 2, 1, 0)]
    names = ("scenario_id", "bound_version", "time_limit_s", "lower_bound")
    store.add_bounds(dict(zip(names, bound, strict=True)) for bound in bounds)
    quick_store(path, DRAWN, _ten_times_cooling)
    quick_store(path, WIDE, by_seed)
    quick_store(path, NOISY, _whole_numbers_near_the_population)
    return store


@pytest.fixture(scope="session")
def select(known_store):
    """select("a, b", "summary", reserve=1) gives those columns of the known study's rows."""
    with known_store.connect() as connection:

        def select(columns, source, study="known", **equal):
            tests = " AND ".join(f"{name} = ?" for name in ("study", *equal))
            sql = f"SELECT {columns} FROM {source} WHERE {tests}"
            rows = connection.execute(sql, [study, *equal.values()]).fetchall()
            return [tuple(round(v, 9) if isinstance(v, float) else v for v in row) for row in rows]

        yield select
