"""The macros, views and summaries of `sql/`, and the statistical functions that they call.

The p-values hold for few trials and for many ties. SciPy is imported inside the functions, as most
queries call none.
"""

import hashlib
import math
import re
import tomllib
from collections.abc import Collection
from functools import cache, lru_cache
from importlib.resources import files
from itertools import permutations, takewhile
from typing import Any

import duckdb
import numpy as np
from numpy.typing import NDArray

from gms.model.arrays import Floats, Ints
from gms.store.schema import SCHEMAS
from gms.store.snapshot import Connection

LEVEL = 0.05
RELATIVE_TIE = 1e-9
# The most additions for an exact Mann-Whitney test: about 30 trials a set, or more if many tie.
MOST_ADDITIONS = 10**7
# The most tables of ranks that are counted for an exact Friedman's test. Past that, some are drawn.
MOST_TABLES = 10**6
MOST_DRAWS, FEWEST_DRAWS, MOST_RANKS_DRAWN = 99_999, 999, 10**7

_TAIL = LEVEL / 2


def rank_test(
    a: list[float], a_fixed: bool, b: list[float], b_fixed: bool, margin: float, tie: float = 0.0
) -> dict[str, Any]:
    """Compare two sets' objectives. A fixed set is a known value, not a sample.

    Sampled objectives share their random numbers, so more trials do not shrink that error. The
    leading set must therefore still lead when `margin` is added to each of its objectives.
    Objectives that are no more than `tie` apart share a rank.
    """
    handicapped = _levels(np.add(a, margin), b, tie), _levels(np.add(b, margin), a, tie)
    wins, losses = (_pairs_below(*levels) for levels in handicapped)
    a12 = 0.5 + (wins - losses) / (2 * len(a) * len(b))
    if a_fixed and b_fixed:
        return {"test": None, "p_value": None, "a12": a12, "least_p": None}
    leader, other = handicapped[wins < losses]
    if a_fixed or b_fixed:
        test, tail, outcomes = "sign", _sign_tail, 2 ** (len(a) * len(b))
    else:
        test, tail, outcomes = "mann-whitney", _rank_sum_tail, math.comb(len(a) + len(b), len(a))
    p_value = 1.0 if wins == losses else min(1.0, 2 * tail(leader, other))
    return {"test": test, "p_value": p_value, "a12": a12, "least_p": min(2 / outcomes, p_value)}


def friedman_test(ranks: list[list[float]]) -> dict[str, float]:
    """Friedman's test on a row of ranks for each independent block.

    The p-value is the share of the ways to shuffle each row that spread the sets' totals as far.
    The critical difference is Nemenyi's, or more where those shuffles pass it too often.
    """
    from scipy.stats import studentized_range

    blocks, sets = np.shape(ranks)
    # Twice each rank's distance from the middle, which is a whole number even where sets tie.
    table = np.rint(2 * np.array(ranks)).astype(np.int64) - (sets + 1)
    totals, chances = _counted_totals(table) or _drawn_totals(table)
    spread = int((table.sum(axis=0) ** 2).sum())
    widths = np.ptp(totals, axis=1)
    order = np.argsort(-widths)
    usual_width = widths[order][np.cumsum(chances[order]) > LEVEL][0]
    factor = studentized_range.ppf(1 - LEVEL, sets, np.inf)
    nemenyi = factor * math.sqrt(sets * (sets + 1) / (12 * blocks))
    return {
        "statistic": (sets - 1) * spread / max(int((table**2).sum()), 1),
        "p_value": min(float(chances[(totals**2).sum(axis=1) >= spread].sum()), 1.0),
        # Rounding must not put a difference that equals it beyond it.
        "critical_difference": max(nemenyi, usual_width / (2 * blocks) + RELATIVE_TIE),
    }


def median_rank(count: int) -> int:
    """The highest k for which the k-th values from each end bracket the median; 0 if none do."""
    from scipy.stats import binom

    return int(binom.ppf(_TAIL, count, 0.5))


def student_factor(count: int) -> float:
    """Half the width of the mean's interval, in standard errors."""
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 1 - _TAIL))


def share_low(successes: int, count: int) -> float:
    """The lower end of Clopper and Pearson's interval."""
    from scipy.special import betaincinv

    return float(betaincinv(successes, count - successes + 1, _TAIL)) if successes else 0.0


def register_statistics(connection: Connection) -> None:
    of_all = "STRUCT(statistic DOUBLE, p_value DOUBLE, critical_difference DOUBLE)"
    of_two = "STRUCT(test VARCHAR, p_value DOUBLE, a12 DOUBLE, least_p DOUBLE)"
    signatures: list[tuple[Any, list[str], str]] = [
        (median_rank, ["BIGINT"], "BIGINT"),
        (student_factor, ["BIGINT"], "DOUBLE"),
        (share_low, ["BIGINT", "BIGINT"], "DOUBLE"),
        (friedman_test, ["DOUBLE[][]"], of_all),
        (rank_test, ["DOUBLE[]", "BOOLEAN", "DOUBLE[]", "BOOLEAN", "DOUBLE", "DOUBLE"], of_two),
    ]
    for function, parameters, result in signatures:
        types: list[Any] = [connection.sqltype(name) for name in parameters]
        name = f"gms_{function.__name__}"
        connection.create_function(name, function, types, connection.sqltype(result))


def _levels(a: Floats, b: list[float], tie: float) -> tuple[Ints, Ints]:
    """Whole numbers in the order of the objectives, and equal where those are tied."""
    values, places = np.unique([*a, *b], return_inverse=True)
    rises = np.diff(values) > tie + RELATIVE_TIE * np.abs(values[:-1])
    levels = np.concatenate([[0], np.cumsum(rises)])[places]
    return levels[: len(a)], levels[len(a) :]


def _pairs_below(a: Ints, b: Ints) -> int:
    return int(np.searchsorted(np.sort(a), b, "left").sum())


def _sign_tail(leader: Ints, other: Ints) -> float:
    from scipy.special import bdtr

    wins, losses = _pairs_below(leader, other), _pairs_below(other, leader)
    return float(bdtr(losses, wins + losses, 0.5)) if wins else 1.0


def _rank_sum_tail(leader: Ints, other: Ints) -> float:
    """The chance of ranks as low as the leader's, if the trials were dealt out at random."""
    from scipy.stats import mannwhitneyu

    if len(leader) > len(other):
        return _rank_sum_tail(-other, -leader)
    _, places, counts = np.unique([*leader, *other], return_inverse=True, return_counts=True)
    # Twice the ranks, counted from the commonest: its trials then add nothing to a sum.
    scores = 2 * np.cumsum(counts) - counts
    scores -= scores[counts.argmax()]
    scores = (scores // max(np.gcd.reduce(scores), 1))[places]
    rest = np.sort(scores[scores != 0])
    most = min(len(rest), len(leader))
    if len(rest) * (most**2 * int(np.ptp(scores)) + 1000) > MOST_ADDITIONS:
        return float(mannwhitneyu(leader, other, alternative="less", method="asymptotic").pvalue)
    sums, chances = _sum_distribution(tuple(rest.tolist()), len(scores), len(leader))
    return float(chances[sums <= scores[: len(leader)].sum()].sum())


@lru_cache(maxsize=64)
def _sum_distribution(scores: tuple[int, ...], trials: int, taken: int) -> tuple[Ints, Floats]:
    """Each sum that `taken` of `trials` can have, and its chance. Trials not listed score 0."""
    from scipy.stats import hypergeom

    most = min(len(scores), taken)
    sums = np.arange(most * min([0, *scores]), most * max([0, *scores]) + 1)
    ways = np.zeros((most + 1, len(sums)))  # by the number of scores taken, and their sum
    ways[0, sums == 0] = 1
    for score in scores:
        ways[1:] += np.roll(ways[:-1], score, axis=1)
    weights = hypergeom.pmf(np.arange(most + 1), trials, len(scores), taken)
    return sums, weights / ways.sum(axis=1) @ ways


def _counted_totals(table: Ints) -> tuple[Ints, Floats] | None:
    """Every list of totals, less its order, with its chance. None if there are too many."""
    totals, work = table[:1], 0
    chances: NDArray[Any] = np.ones(1)
    for number, row in enumerate(table[1:], 2):
        if (work := work + len(totals) * math.factorial(len(row))) > MOST_TABLES:
            return None
        orders = np.array([*set(permutations(row.tolist()))])
        totals = (totals[:, np.newaxis] + orders).reshape(-1, len(row))
        chances = np.repeat(chances / len(orders), len(orders))
        if number < len(table):
            totals, places = np.unique(np.sort(totals), axis=0, return_inverse=True)
            chances = np.bincount(places.ravel(), chances)
    return totals, chances


def _drawn_totals(table: Ints) -> tuple[Ints, Floats]:
    """The table itself counts as a draw, which keeps the test valid however few are made."""
    draws = min(max(MOST_RANKS_DRAWN // table.size, FEWEST_DRAWS), MOST_DRAWS)
    random, totals = np.random.default_rng(0), np.zeros((draws, table.shape[1]), np.int64)
    for row in table:
        totals += random.permuted(np.tile(np.sort(row), (draws, 1)), axis=1)
    return np.vstack([totals, table.sum(axis=0)]), np.full(draws + 1, 1 / (draws + 1))


# Each may use those before it.
_VIEWS = (
    "scenario_options",
    "run_sets",
    "trial_history",
    "trials_vs_reference",
    "trial_parameters",
    "schedules",
    "traces",
    "gms_progress",
    "gms_budgets",
    "best_by_method",
    "best_trials",
    "best_periods",
    "scenario_ranks",
    "run_replans",
    "replan_schedules",
    "run_plans",
    "plan_periods",
    "run_changes",
)
_MOST_READ = ("run_sets", "trials_vs_reference")
_LOOKS_AT_CATALOG = re.compile(
    "(show|describe|information_schema|query)$|(duckdb|sqlite|pg|query)_"
)
_FIRST_SUMMARY = "method_summary"
SCIPY_SUMMARIES = ("confidence_intervals", "friedman_test", "pairwise_tests")


@cache
def _read(*folder: str) -> dict[str, str]:
    found = sorted(files("gms.sql").joinpath(*folder).iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".sql"): file.read_text(encoding="utf-8")
        for file in found
        if file.name.endswith(".sql")
    }


def macros() -> dict[str, str]:
    return _read("macros")


def summaries() -> dict[str, str]:
    return {_FIRST_SUMMARY: "", **_read(".")}


def views() -> dict[str, str]:
    """Views and summaries, in an order in which they can be created."""
    return {name: _read("views")[name] for name in _VIEWS} | summaries()


def every_name() -> set[str]:
    return {*SCHEMAS, *views()}


def definitions_hash() -> str:
    """Of all that the views and their comments are made from."""
    tables = {name: (schema.names, schema.types) for name, schema in SCHEMAS.items()}
    parts = tables, macros(), views(), _comments(), duckdb.__version__
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def summary_questions() -> dict[str, str]:
    return {name: question(sql) for name, sql in summaries().items()}


def question(sql: str) -> str:
    """The first paragraph of a file in `sql/`."""
    lines = takewhile(lambda line: line.startswith("-- "), sql.splitlines())
    return " ".join(line.removeprefix("-- ") for line in lines)


def table_comment(name: str) -> str:
    return _comments()["tables"].get(name) or question(views()[name])


def column_comment(table: str, column: str) -> str:
    columns = _comments()["columns"]
    return columns.get(f"{table}.{column}") or columns.get(column, "")


@cache
def _comments() -> dict[str, dict[str, str]]:
    return tomllib.loads((files("gms.sql") / "comments.toml").read_text(encoding="utf-8"))


def needed_by(sql: str) -> set[str]:
    """Each table and view that `sql` may read. Defining only those makes a query start sooner."""
    words = _words(sql)
    if any(_LOOKS_AT_CATALOG.match(word) for word in words):
        return every_name()
    for name, select in reversed(views().items()):
        if name in words:
            words |= _words(re.sub("--.*", "", select))
    return words & every_name()


def _words(sql: str) -> set[str]:
    return set(re.findall(r"\w+", sql.lower()))


def define_functions(connection: Connection) -> None:
    register_statistics(connection)
    for statement in macros().values():
        connection.execute(statement)


def define_views(connection: Connection, names: Collection[str], for_many: bool = False) -> None:
    """The functions, and the tables and views that these read, must be defined or among them.

    `for_many` queries, the views that nearly all summaries read are computed once, as tables.
    """
    for name, select in views().items():
        if name in names:
            kind = "TABLE" if for_many and name in _MOST_READ else "VIEW"
            connection.execute(f"CREATE {kind} {name} AS\n{select}")
