-- Which method is best across scenarios?
--
-- On each scenario, sets are ranked by their median trial, as in scenario_ranks. With a budget, only
-- the sets within it are ranked. Without one, the sets may have spent very different efforts.
SELECT
    study, experiment, method, label, set_name,
    count(*) AS scenarios,
    avg(rank) AS mean_rank,
    min(rank) AS best_rank,
    max(rank) AS worst_rank,
    count(*) FILTER (is_first) AS wins,
    favg(median_ratio) AS mean_median_ratio,
    any_value(budget) AS budget,
    any_value(start_from) AS start_from
FROM scenario_ranks
GROUP BY study, experiment, method, label, set_name
ORDER BY study, experiment, mean_rank, min(set_id)
