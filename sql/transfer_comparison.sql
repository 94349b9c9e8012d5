-- How does each method rank at each transfer, and what does it cost to ignore the grid?
--
-- Only scenarios with lines count. Ranks are by the median trial, as in scenario_ranks. The cost of
-- ignoring the grid is how far the median schedule of the method one-node, which is blind to the
-- lines but scored with them, lies above the best that any trial of the experiment has.
WITH blind AS (
    SELECT
        study, experiment, case_name, diversity, reserve, transfer,
        median(objective) FILTER (method = 'one-node') AS blind_median,
        gms_margin(
            median(standard_error) FILTER (method = 'one-node'), arg_min(standard_error, objective)
        ) AS sampling_margin
    FROM trials_vs_reference
    GROUP BY ALL
),

ranked AS (
    SELECT
        method_summary.*, rank, blind_median, sampling_margin,
        min(best) OVER (PARTITION BY study, experiment, case_name, diversity, reserve, transfer)
            AS best_found
    FROM method_summary
    LEFT JOIN (SELECT set_id, rank FROM scenario_ranks) USING (set_id)
    LEFT JOIN blind USING (study, experiment, case_name, diversity, reserve, transfer)
    WHERE scenario_id IN (SELECT scenario_id FROM lines) AND method <> 'given'
)

SELECT
    study, experiment, case_name, diversity, reserve, transfer, method, label, set_name, params,
    set_id, objective_name, trials, ok, best, median, median_seconds, rank,
    avg(rank) OVER (PARTITION BY study, experiment, transfer, set_name) AS mean_rank,
    best_found,
    gms_change(median, best_found) AS above_best,
    blind_median,
    gms_change(blind_median, best_found) AS cost_of_ignoring_grid,
    sampling_margin, no_maintenance_objective, added
FROM ranked
ORDER BY set_id
