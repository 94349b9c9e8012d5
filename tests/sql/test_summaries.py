"""The answers follow by hand from OUTCOMES in conftest.py."""

from pytest import approx

from gms.store.catalog import summaries, summary_questions

TEN, TWENTY = "de population=10", "de population=20"


def test_each_summary_opens_with_its_question():
    assert all(question.endswith("?") for question in summary_questions().values())


def test_no_summary_shows_an_earlier_run(select):
    assert select("count(*)", "trial_history", case_name="3ts") == [(52,)]
    without_cases = {"method_ranks", "friedman_test", "time_to_target", "best_weather_years"}
    without_cases |= {"replan_moves", "replan_tradeoff", "transfer_comparison"}
    for name in summaries().keys() - without_cases:
        assert select("DISTINCT case_name", name) == [("1ts",)], name


def test_a_tie_does_not_beat_and_a_trial_without_a_schedule_loses(select):
    columns = "trial, status, ratio_to_reference, beats_ds2, beats_ds1, gap"
    assert sorted(select(columns, "trials_vs_reference", reserve=1, set_name=TEN)) == [
        (1, "ok", 0.9, True, True, 0.2),
        (2, "ok", 1.0, False, True, 0.28),
        (3, "ok", 1.05, False, True, approx(33 / 105)),
        (4, "ok", 1.2, False, False, 0.4),
        (5, "failed", None, False, False, None),
        (6, "infeasible", None, False, False, None),
    ]


def test_only_zero_has_a_ratio_to_zero(select):
    columns = "DISTINCT objective, ratio_to_reference, gap"
    rows = select(columns, "trials_vs_reference", reserve=0.9, set_name=TEN)
    assert sorted(rows) == [(0, 1, 0), (2, None, 1), (4, None, 1), (6, None, 1)]


def test_method_summary(select):
    def of_ten(columns):
        return select(columns, "method_summary", set_name=TEN)

    assert of_ten("planned, trials, ok, infeasible, failed") == [
        (6, 6, 4, 1, 1),
        (6, 6, 6, 0, 0),
        (6, 6, 0, 0, 6),
    ]
    assert of_ten("best, q1, median, q3, worst, mean, best_ratio, median_ratio") == [
        (90, 97.5, 102.5, 108.75, 120, 103.75, 0.9, 1.025),
        (0, 0, 1, 3.5, 6, 2, 1, None),
        (None,) * 8,
    ]
    assert of_ten("6 * share_beat_ds2, 6 * share_tie_ds2, 6 * share_beat_ds1") == [
        (1, 1, 3),
        (0, 3, 5),
        (None, None, None),
    ]
    assert of_ten("median_evaluations, median_moves, median_seconds, total_seconds") == [
        (300, 100, 2, 9),
        (300, 100, 2, 12),
        (None, None, None, 3),
    ]


def test_gap_to_bound_takes_the_highest_bound_of_the_newest_version(select):
    columns = "reserve, lower_bound, best_gap, median_gap, worst_gap"
    assert select(columns, "gap_to_bound", set_name=TEN) == [
        (1, 72, 0.2, approx(30.5 / 102.5), 0.4),
        (0.9, 0, 0, 1, 1),
    ]


def test_published_comparison(select):
    columns = "set_name, difference, relative_difference, published_evaluations, source"
    assert select(columns, "published_comparison") == [
        (TEN, -10, -0.1, 7, "A"),
        (TWENTY, -20, -0.2, 7, "A"),
        ("ds2", 0, 0, None, "B"),
    ]


def test_scenario_grid_pools_the_sets_of_a_label(select):
    columns = "reserve, trials, ok, best_ratio, q1_ratio, median_ratio, q3_ratio, share_beat_ds2"
    assert select(columns, "scenario_grid", label="de") == [
        (1, 12, 10, 0.8, 0.845, 0.89, 0.9875, approx(7 / 12)),
        (0.9, 12, 12, 1, 1, 1, None, 0),
        (0.8, 12, 6, None, None, None, None, None),
    ]


def test_parameter_sensitivity_of_a_grid(select):
    columns = "parameter, level, low, trials, ok, median, median_ratio, 6 * share_beat_ds2"
    assert select(columns, "parameter_sensitivity") == [
        ("population", "10", 10, 6, 4, 102.5, 1.025, 1),
        ("population", "20", 20, 6, 6, 85, 0.85, 6),
        ("population", "10", 10, 6, 6, 1, None, 0),
        ("population", "20", 20, 6, 6, 0, 1, 0),
        ("population", "10", 10, 6, 0, None, None, None),
        ("population", "20", 20, 6, 6, 52.5, None, None),
    ]


def test_parameter_sensitivity_of_draws(select):
    columns = "level, low, high, best, share_beat_ds2, trials"
    cooling = select(columns, "parameter_sensitivity", "drawn", parameter="cooling")
    assert len(cooling) == 10
    assert sum(row[-1] for row in cooling) == 200
    for tenth, (level, low, high, best, share, _) in enumerate(cooling):
        assert level == f"{1 + tenth / 5:g} to {1.2 + tenth / 5:g}"
        assert 1 + tenth / 5 <= low < high <= 1.2 + tenth / 5
        assert (best, share) == (approx(10 * low), tenth < 5)
    ranges = select("low, high", "parameter_sensitivity", "drawn", parameter="temperature")
    assert [10**n <= low < high <= 10 ** (n + 1) for n, (low, high) in enumerate(ranges)] == [
        True
    ] * 10


def test_change_from_start(select):
    shares = "6 * share_improved, 6 * share_unchanged, 6 * share_worsened"
    columns = f"median_start, best_change, median_change, worst_change, {shares}"
    assert select(columns, "change_from_start", set_name=TEN) == [
        approx((105, -15 / 105, -2.5 / 105, 15 / 105, 2, 1, 1)),
        (0, 0, 0, 0, 0, 3, 3),
    ]
    assert select("*", "change_from_start", method="ds2") == []


def test_best_schedules_take_the_first_of_tied_trials(select):
    columns = "reserve, set_name, objective, start_week"
    assert select(columns, "best_schedules", outage=first_outage(select)) == [
        (1, TWENTY, 80, 1),
        (0.9, "ds2", 0, 1),
        (0.8, TWENTY, 50, 11),
    ]
    columns = "outage, unit, capacity_mw, start_week, weeks, end_week"
    best = select(columns, "best_schedules", reserve=1)
    joined = "trials_vs_reference JOIN schedules USING (trial_id)"
    assert sorted(best) == sorted(select(columns, joined, objective=80))
    assert len(best) == 18
    assert all(end == start + weeks - 1 for *_, start, weeks, end in best)


def first_outage(select):
    source = "run_sets JOIN outages USING (scenario_id)"
    return select("outage", source, position=1)[0][0]


def test_success_rate(select):
    def at(reserve):
        columns = "budget, trials, 6 * share_reached_ds2, 6 * share_beat_ds2"
        return select(columns, "success_rate", set_name=TEN, reserve=reserve)

    before = [(budget, 6, 0, 0) for budget in (10, 20, 50, 100)]
    assert at(1) == [*before, (200, 6, 2, 1), (500, 6, 2, 1)]
    assert at(0.9) == [(200, 6, 3, 0), (500, 6, 3, 0)]
    assert at(0.8) == [(1, 6, None, None)]


def test_convergence(select):
    columns = "budget, trials, with_schedule, best, q1, median, q3, median_ratio, median_seconds"
    assert select(columns, "convergence", set_name=TEN, reserve=1) == [
        *((budget, 6, 2, 105, 105, 105, 105, 1.05, 0.25) for budget in (10, 20, 50, 100)),
        *((budget, 6, 4, 90, 97.5, 102.5, 108.75, 1.025, 1.5) for budget in (200, 500)),
    ]
    zero = select("DISTINCT median, median_ratio", "convergence", reserve=0.9, label="de")
    assert sorted(zero) == [(0, 1), (1, None)]


def test_traces(select):
    source = "trials_vs_reference AS t JOIN traces AS p USING (trial_id)"
    rows = select("step, p.evaluations, p.moves, p.objective", source, **{"t.objective": 90})
    assert sorted(rows) == [(1, 10, 0, 105), (2, 100, 50, 90)]


def test_method_ranks_share_ties_and_put_failures_last(select):
    columns = "set_name, scenarios, 3 * mean_rank, best_rank, worst_rank, wins, mean_median_ratio"
    assert select(columns, "method_ranks") == [
        (TWENTY, 3, 1 + 1.5 + 1, 1, 1.5, 3, 0.925),
        ("ds2", 3, 2 + 1.5 + 2.5, 1.5, 2.5, 1, 1),
        (TEN, 3, 3 + 3 + 2.5, 2.5, 3, 0, 1.025),
    ]


def test_failures(select):
    assert select("reserve, set_name, status, error", "failures") == [
        (1, TEN, "failed", "It was failed."),
        (1, TEN, "infeasible", "It was infeasible."),
        (0.8, "ds2", "infeasible", "It was infeasible."),
        *[(0.8, TEN, "failed", "It was failed.")] * 6,
    ]
