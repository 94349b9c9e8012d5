-- Which method is best across scenarios?
--
-- On each scenario, sets are ranked by their median trial. Here a trial without a schedule counts
-- as worse than any with one, so that failing cannot raise a rank. Tied sets share the mean of
-- their ranks.
WITH ordered AS (
    SELECT
        set_id,
        list_sort(list(coalesce(objective, 'infinity'::DOUBLE))) AS objectives,
        (objectives[(count(*) + 1) // 2] + objectives[count(*) // 2 + 1]) / 2 AS score
    FROM trials_vs_reference
    GROUP BY set_id
),

stepped AS (
    SELECT
        *,
        dense_rank() OVER (ORDER BY study, experiment, case_name, diversity, reserve) AS scenario,
        row_number() OVER rivals AS place,
        coalesce(score > lag(score) OVER rivals * (1 + 1e-9), false) AS is_worse
    FROM method_summary
    JOIN (SELECT set_id, score FROM ordered) USING (set_id)
    WINDOW rivals AS (
        PARTITION BY study, experiment, case_name, diversity, reserve ORDER BY score, set_id
    )
),

tiered AS (
    SELECT *, sum(is_worse::INTEGER) OVER (PARTITION BY scenario ORDER BY place) AS tier
    FROM stepped
),

ranked AS (
    SELECT *, avg(place) OVER (PARTITION BY scenario, tier) AS rank FROM tiered
)

SELECT
    study, experiment, method, label, set_name,
    count(*) AS scenarios,
    avg(rank) AS mean_rank,
    min(rank) AS best_rank,
    max(rank) AS worst_rank,
    count(*) FILTER (tier = 0 AND isfinite(score)) AS wins,
    favg(median_ratio) AS mean_median_ratio
FROM ranked
GROUP BY study, experiment, method, label, set_name
ORDER BY study, experiment, mean_rank, min(set_id)
