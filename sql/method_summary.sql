-- How good, how reliable and how costly is each method and parameter set, beside ds2?
--
-- Shares are of all finished trials, so a failed or infeasible one counts against its method.
-- Objectives, evaluations and times are of the trials that have a schedule. Objectives are
-- tied while they differ by no more than `tie_margin`, or than their standard errors explain.
WITH sets AS MATERIALIZED (
    SELECT * FROM run_sets WHERE is_latest
),

-- Only narrow rows are grouped, and the names joined on afterwards: there may be millions.
totals AS (
    SELECT
        set_id,
        count(*) AS trials,
        count_if(status = 'ok') AS ok,
        count_if(status = 'infeasible') AS infeasible,
        count_if(status = 'failed') AS failed,
        min(objective) AS best,
        quantile_cont(objective, [0.25, 0.5, 0.75]) AS quartiles,
        max(objective) AS worst,
        favg(objective) AS mean,
        avg(gms_beats(objective + ds2_margin, reference_objective)::INTEGER) AS share_beat_ds2,
        avg((
            gms_reaches(objective - ds2_margin, reference_objective)
            AND NOT gms_beats(objective + ds2_margin, reference_objective)
        )::INTEGER) AS share_tie_ds2,
        avg(gms_beats(objective + ds1_margin, ds1_objective)::INTEGER) AS share_beat_ds1,
        median(evaluations) AS median_evaluations,
        median(moves) AS median_moves,
        median(evaluations + moves) AS median_spent,
        max(evaluations + moves) AS most_spent,
        median(CASE WHEN status = 'ok' THEN seconds END) AS median_seconds,
        fsum(seconds) AS total_seconds
    FROM (
        SELECT
            set_id, status, objective, evaluations, moves, seconds,
            reference_objective, gms_tie(tie_margin, standard_error, reference_error) AS ds2_margin,
            ds1_objective, gms_tie(tie_margin, standard_error, ds1_error) AS ds1_margin
        FROM planned_trials
        JOIN sets USING (set_id)
        JOIN trials USING (trial_id)
    )
    GROUP BY set_id
)

SELECT
    study, experiment, case_name, diversity, reserve, method, label, set_name, params, set_id,
    scenario_id, objective_name, planned,
    coalesce(trials, 0) AS trials,
    coalesce(ok, 0)::BIGINT AS ok,
    coalesce(infeasible, 0)::BIGINT AS infeasible,
    coalesce(failed, 0)::BIGINT AS failed,
    best, quartiles[1] AS q1, quartiles[2] AS median, quartiles[3] AS q3, worst, mean,
    reference_objective,
    gms_ratio(best, reference_objective) AS best_ratio,
    gms_ratio(quartiles[2], reference_objective) AS median_ratio,
    share_beat_ds2, share_tie_ds2, share_beat_ds1,
    median_evaluations, median_moves, median_seconds, total_seconds,
    lower_bound,
    gms_gap(best, lower_bound) AS best_gap,
    gms_gap(quartiles[2], lower_bound) AS median_gap,
    transfer, no_maintenance_objective,
    quartiles[2] - no_maintenance_objective AS added,
    best - no_maintenance_objective AS best_added,
    is_risk, tie_margin,
    budget, start_from, median_spent, most_spent, is_outside_budget
FROM sets
LEFT JOIN totals USING (set_id)
LEFT JOIN gms_budgets USING (set_id)
ORDER BY set_id
