-- Do the methods' mean ranks differ by more than chance, and how far apart must two be?
--
-- Friedman's test, corrected for ties, with the chi-squared approximation. It takes the scenarios
-- on which every set of the experiment ran, and needs two. Two mean ranks differ at the 5% level if
-- they are further apart than Nemenyi's critical difference.
WITH complete AS MATERIALIZED (
    SELECT *, count(DISTINCT set_name) OVER (PARTITION BY study, experiment) AS sets
    FROM scenario_ranks
    QUALIFY sets = count(*) OVER (
        PARTITION BY study, experiment, case_name, diversity, reserve, transfer
    )
),

means AS (
    SELECT
        study, experiment, min(method) AS method, min(label) AS label, set_name, sets,
        min(set_id) AS first_set_id,
        count(*) AS scenarios,
        avg(rank) AS mean_rank,
        sum((rank - (sets + 1) / 2) ** 2) AS spread
    FROM complete
    GROUP BY study, experiment, set_name, sets
    HAVING scenarios > 1 AND sets > 1
),

tested AS (
    SELECT *, coalesce(
        (sets - 1) * sum((scenarios * (mean_rank - (sets + 1) / 2)) ** 2) OVER rivals
        / nullif(sum(spread) OVER rivals, 0),
        0
    ) AS statistic
    FROM means
    WINDOW rivals AS (PARTITION BY study, experiment)
)

SELECT
    study, experiment, method, label, set_name, sets, scenarios, mean_rank, statistic,
    gms_chi_squared_tail(statistic, sets - 1) AS p_value,
    gms_range_factor(sets) * sqrt(sets * (sets + 1) / (12 * scenarios)) AS critical_difference
FROM tested
ORDER BY study, experiment, mean_rank, first_set_id
