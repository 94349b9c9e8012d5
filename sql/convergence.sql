-- How does the best objective so far fall as the budget grows?
--
-- A budget counts evaluations and moves together. Quartiles are of the trials that have a schedule
-- by then, and `median_seconds` is when they found it.
WITH totals AS (
    SELECT
        set_id, budget,
        count(*) AS trials,
        count(objective) AS with_schedule,
        min(objective) AS best,
        quantile_cont(objective, [0.25, 0.5, 0.75]) AS quartiles,
        median(seconds) AS median_seconds
    FROM gms_progress
    GROUP BY set_id, budget
)

SELECT
    study, experiment, case_name, diversity, reserve, method, label, set_name, params, set_id,
    budget, trials, with_schedule,
    best, quartiles[1] AS q1, quartiles[2] AS median, quartiles[3] AS q3,
    gms_ratio(quartiles[2], reference_objective) AS median_ratio,
    median_seconds,
    transfer
FROM totals
JOIN run_sets USING (set_id)
ORDER BY set_id, budget
