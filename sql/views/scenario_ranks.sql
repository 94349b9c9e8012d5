-- How does each parameter set rank on its scenario?
--
-- Sets are ranked by their median trial. Here a trial without a schedule counts as worse than any
-- with one, so that failing cannot raise a rank. Tied sets share the mean of their ranks.
WITH ordered AS (
    SELECT
        set_id,
        list_sort(list(coalesce(objective, 'infinity'::DOUBLE))) AS objectives,
        (objectives[(count(*) + 1) // 2] + objectives[count(*) // 2 + 1]) / 2 AS score,
        gms_ratio(median(objective), any_value(reference_objective)) AS median_ratio
    FROM trials_vs_reference
    GROUP BY set_id
),

stepped AS (
    SELECT
        *,
        dense_rank() OVER (ORDER BY study, experiment, case_name, diversity, reserve, transfer)
            AS scenario,
        row_number() OVER rivals AS place,
        coalesce(score > lag(score) OVER rivals * (1 + 1e-9), false) AS is_worse
    FROM run_sets
    JOIN (SELECT set_id, score, median_ratio FROM ordered) USING (set_id)
    WINDOW rivals AS (
        PARTITION BY study, experiment, case_name, diversity, reserve, transfer
        ORDER BY score, set_id
    )
),

tiered AS (
    SELECT *, sum(is_worse::INTEGER) OVER (PARTITION BY scenario ORDER BY place) AS tier
    FROM stepped
)

SELECT
    study, experiment, case_name, diversity, reserve, method, label, set_name, params, set_id,
    avg(place) OVER (PARTITION BY scenario, tier) AS rank,
    tier = 0 AND isfinite(score) AS is_first,
    median_ratio,
    transfer
FROM tiered
