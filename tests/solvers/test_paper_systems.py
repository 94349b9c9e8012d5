"""Tables 5 to 7 of Gubin et al. (2020)."""

import statistics

import pytest

from gms.solvers.solve import solve

SYSTEMS = ("1ts", "2ts", "3ts")
DIRECTED = {
    "ds1": (75.876, 124.842, 194.219),
    "ds2": (71.278, 124.022, 193.820),
    "ds3": (71.593, 122.974, 194.029),
}
BEST_PUBLISHED = (71.278, 122.974, 193.336)


@pytest.mark.parametrize("method", DIRECTED)
def test_directed_search_gives_the_published_values(built_in, method):
    found = tuple(round(solve(built_in(name), method).objective, 3) for name in SYSTEMS)
    assert found == DIRECTED[method]


def test_directed_search_counts_the_schedules_that_it_scores(built_in):
    case = built_in("1ts")
    assert solve(case, "ds1").evaluations == sum(53 - outage.weeks for outage in case.outages)


@pytest.mark.parametrize(("name", "published"), [*zip(SYSTEMS, BEST_PUBLISHED, strict=True)])
def test_auto_beats_every_published_schedule(built_in, name, published):
    assert solve(built_in(name), "auto", {"effort": 0.2}).objective < published


def test_bee_is_no_worse_than_its_parts_at_equal_evaluations(built_in):
    def median(method, **params):
        params["max_evaluations"] = 100_000
        runs = [solve(built_in("2ts"), method, params, seed=seed) for seed in range(5)]
        assert all(99_998 <= run.evaluations <= 100_000 for run in runs)
        return statistics.median(run.objective for run in runs)

    assert median("bee") <= min(median("de"), median("vfsa", iterations=10**6))


def test_the_heuristics_improve_on_their_start_as_in_the_paper(built_in):
    for method in ("de", "vfsa"):
        runs = [solve(built_in("2ts"), method, seed=seed) for seed in range(3)]
        assert {round(run.start_objective, 3) for run in runs} == {DIRECTED["ds1"][1]}
        assert min(run.objective for run in runs) < DIRECTED["ds1"][1] - 0.5
