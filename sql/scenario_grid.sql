-- How does each method fare against ds2 as diversity, reserve and transfer change?
--
-- The parameter sets of one label are pooled.
WITH pooled AS (
    SELECT
        study, experiment, case_name, method, label, diversity, reserve, transfer,
        reference_objective, no_maintenance_objective, tie_margin,
        min(set_id) AS first_set_id,
        count(*) AS trials,
        count(objective) AS ok,
        min(objective) AS best,
        quantile_cont(objective, [0.25, 0.5, 0.75]) AS quartiles,
        avg(beats_ds2::INTEGER) AS share_beat_ds2
    FROM trials_vs_reference
    GROUP BY ALL
)

SELECT
    study, experiment, case_name, method, label, diversity, reserve, trials, ok,
    reference_objective, best, quartiles[2] AS median,
    gms_ratio(best, reference_objective) AS best_ratio,
    gms_ratio(quartiles[1], reference_objective) AS q1_ratio,
    gms_ratio(quartiles[2], reference_objective) AS median_ratio,
    gms_ratio(quartiles[3], reference_objective) AS q3_ratio,
    share_beat_ds2,
    transfer, no_maintenance_objective,
    quartiles[2] - no_maintenance_objective AS added,
    best - no_maintenance_objective AS best_added,
    tie_margin
FROM pooled
ORDER BY first_set_id
