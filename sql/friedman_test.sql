-- Do the methods' mean ranks differ by more than chance, and how far apart must two be?
--
-- Friedman's test, on the scenarios on which every set of the experiment ran. Variants of one fleet
-- are not independent, so each fleet ranks the sets once, by their mean ranks on its scenarios.
-- A case's variants are one fleet, and so are cases whose units have the same capacities.
-- The p-value comes from shuffling each fleet's ranks: in every way, or at random where there are
-- too many. Two mean ranks differ at the 5% level if they are further apart than the critical
-- difference.
WITH complete AS MATERIALIZED (
    SELECT *, count(DISTINCT set_name) OVER (PARTITION BY study, experiment) AS sets
    FROM scenario_ranks
    QUALIFY sets = count(*) OVER (
        PARTITION BY study, experiment, case_name, diversity, reserve, transfer
    )
),

case_fleets AS (
    SELECT DISTINCT
        study, experiment, case_name,
        min(capacities) OVER (PARTITION BY study, experiment, base_case) AS fleet
    FROM (
        SELECT DISTINCT study, experiment, case_name, base_case, scenario_id
        FROM run_sets SEMI JOIN complete USING (set_id)
    )
    JOIN (
        SELECT scenario_id, md5(list_sort(list(capacity_mw))::VARCHAR) AS capacities
        FROM units GROUP BY scenario_id
    ) USING (scenario_id)
),

by_fleet AS (
    SELECT
        study, experiment, fleet, set_name, sets, min(method) AS method, min(label) AS label,
        min(set_id) AS first_set_id, count(*) AS scenarios, sum(rank) AS rank_sum
    FROM complete
    JOIN case_fleets USING (study, experiment, case_name)
    GROUP BY study, experiment, fleet, set_name, sets
),

ranked AS MATERIALIZED (
    SELECT
        *,
        rank() OVER (PARTITION BY study, experiment, fleet ORDER BY rank_sum)
        + (count(*) OVER (PARTITION BY study, experiment, fleet, rank_sum) - 1) / 2 AS fleet_rank
    FROM by_fleet
    WHERE sets > 1
    QUALIFY sum(scenarios) OVER (PARTITION BY study, experiment, set_name) > 1
),

tested AS MATERIALIZED (
    SELECT study, experiment, gms_friedman_test(list(ranks ORDER BY fleet)) AS outcome
    FROM (
        SELECT study, experiment, fleet, list(fleet_rank ORDER BY set_name) AS ranks
        FROM ranked GROUP BY ALL
    )
    GROUP BY study, experiment
),

means AS (
    SELECT
        study, experiment, min(method) AS method, min(label) AS label, set_name, sets,
        min(first_set_id) AS first_set_id,
        sum(scenarios)::BIGINT AS scenarios,
        count(*) AS fleets,
        avg(fleet_rank) AS mean_rank
    FROM ranked
    GROUP BY study, experiment, set_name, sets
)

SELECT
    study, experiment, method, label, set_name, sets, scenarios, mean_rank,
    outcome.statistic, outcome.p_value, outcome.critical_difference,
    fleets
FROM means
JOIN tested USING (study, experiment)
ORDER BY study, experiment, mean_rank, first_set_id
