-- Which method is best across scenarios?
--
-- On each scenario, sets are ranked by their median trial, as in scenario_ranks.
SELECT
    study, experiment, method, label, set_name,
    count(*) AS scenarios,
    avg(rank) AS mean_rank,
    min(rank) AS best_rank,
    max(rank) AS worst_rank,
    count(*) FILTER (is_first) AS wins,
    favg(median_ratio) AS mean_median_ratio
FROM scenario_ranks
GROUP BY study, experiment, method, label, set_name
ORDER BY study, experiment, mean_rank, min(set_id)
