"""The sentences and the printed table, on results that are known beforehand."""

from itertools import repeat

import pytest

from gms.report.study.findings import findings
from gms.report.study.tables import comparison_table
from gms_flows.cli.studies import print_comparison
from tests.report.study.stores import reading, scripted
from tests.store.filling import fill_store


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    study = {
        "cases": ["1ts"],
        "trials": 5,
        "methods": [{"method": method} for method in ("de", "vfsa", "auto", "milp")],
        "published": [
            {"case": "1ts", "method": method, "objective": objective, "source": "elsewhere"}
            for method, objective in {"ds2": 100.0, "de": 96.0, "vfsa": 105.0}.items()
        ],
    }
    run = scripted(
        ds1=[110],
        ds2=[100.0002],
        de=[95, 98, 100.0002, "failed", "infeasible"],
        vfsa=[110] * 5,
        auto=[90] * 5,
        milp=[92],
    )
    return fill_store(tmp_path_factory.mktemp("known"), study, run=run)


def test_findings_say_what_the_trials_show(known):
    assert reading(findings, known) == [
        "Needs attention: Failed trials: 1. The first is of de on 1ts: it was failed",
        "The study has 18 trials of 6 methods on 1 scenario: 16 gave a schedule, 1 found no "
        "schedule and 1 failed. The tables leave out 1 of ds1, which is only a baseline.",
        "On 1ts, the best schedule (auto) has an objective of 90.000 MW, 10% below ds2 (100.000) "
        "and 6.2% below the best published value (96.000). It is proved that no schedule is more "
        "than 2.3% better.",
        # Five trials against five give p = 2/252 at least, and Holm's correction is for nine tests.
        "By median objective, auto ranks first, 2.2% below milp; there are too few trials for a "
        "rank test.",
        "The ranks are not like for like: a typical trial spent 2,000 evaluations and moves for "
        "de, and 1,002,000 for auto. To hold that equal, give the study budget = N.",
        "In 3 comparisons with published values, the best result here is equal for 1 (ds2), "
        "better for 1 (de) and worse for 1 (vfsa).",
        "Trials that beat ds2: 2 of 5 for de (1 tied), 0 of 5 for vfsa, 5 of 5 for auto and 1 of "
        "1 for milp.",
        "The median trial's gap to the lower bound is 2.2% for auto, 4.3% for milp, 10% for de, "
        "12% for ds2 and 20% for vfsa.",
        "The median trial takes 0.250 s for de, 0.250 s for ds2, 0.250 s for milp, 0.250 s for "
        "vfsa and 0.500 s for auto.",
        "On 1ts, no trial of vfsa improved on its start.",
    ]


def test_the_printed_table_sets_published_values_gap_moves_and_time_side_by_side(known, capsys):
    print_comparison(*reading(comparison_table, known), ["[bold]Found."])
    assert capsys.readouterr().out.splitlines() == [
        "Case  Method  Trials  Best MW  Published   Median   Gap  Beat ds2  Evals  Moves  Seconds",
        "----  ------  ------  -------  ---------  -------  ----  --------  -----  -----  -------",
        "1ts   ds2          1  100.000    100.000  100.000   12%        0%     2k      -    0.250",
        "1ts   de      3 of 5   95.000     96.000   98.000  7.4%       40%     2k      -    0.250",
        "1ts   vfsa         5  110.000    105.000  110.000   20%        0%     2k      -    0.250",
        "1ts   auto         5   90.000          -   90.000  2.2%      100%     2k     1M    0.500",
        "1ts   milp         1   92.000          -   92.000  4.3%      100%     2k      -    0.250",
        "",
        "- [bold]Found.",
    ]


@pytest.mark.slow
def test_a_long_study_prints_each_method_pooled(tmp_path):
    grid = {"method": "de", "params": {"population": list(range(10, 70))}}
    run = scripted(ds1=repeat(110), ds2=repeat(100), de=[99] * 40 + [90] + [105] * 19)
    store = fill_store(tmp_path, {"cases": ["1ts"], "trials": 1, "methods": [grid]}, run=run)
    header, (_, pooled) = reading(comparison_table, store)
    assert dict(zip(header, pooled, strict=True)) == {
        "Method": "de",
        "Scenarios": "1",
        "Trials": "60",
        "Best/ds2": "0.9000",
        "Median/ds2": "0.9900",
        "Beat ds2": "68%",
        "Seconds": "0.250",
    }
    sentence = "The median of de is lowest at population 50 (90.000 MW) and highest at 51 (105.000"
    assert sentence in " ".join(reading(findings, store))


@pytest.mark.slow
def test_only_the_tests_that_could_be_significant_are_counted(tmp_path):
    study = {"cases": ["1ts"], "trials": 5, "methods": ["de", "vfsa"]}
    store = fill_store(tmp_path, study, run=scripted(ds1=[9], ds2=[8], de=[1] * 5, vfsa=[3] * 5))
    said = " ".join(reading(findings, store))
    assert "significantly better in 1 of its 1 rank test, and 1 more had too few trials" in said


def test_the_terminal_gets_ten_findings(capsys):
    print_comparison([], [], [f"Number {number}." for number in range(1, 14)])
    assert capsys.readouterr().out.splitlines()[9:] == ["- Number 10.", "The report has 3 more."]
