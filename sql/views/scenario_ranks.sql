-- How does each parameter set rank on its scenario?
--
-- Sets are ranked by their median trial. Here a trial without a schedule counts as worse than any
-- with one, so that failing cannot raise a rank. Tied sets share the mean of their ranks. Medians
-- are tied within `tie_margin`, or while their standard errors explain the difference. Such ties need
-- not chain, so among them a set gains half a rank on each that it does beat. The plan in force,
-- `given`, is no contestant, and has no rank. Nor has a set that was outside its experiment's budget.
WITH ordered AS (
    SELECT
        set_id,
        list_sort(list(coalesce(objective, 'infinity'::DOUBLE))) AS objectives,
        (objectives[(count(*) + 1) // 2] + objectives[count(*) // 2 + 1]) / 2 AS score,
        median(standard_error) AS error,
        gms_ratio(median(objective), any_value(reference_objective)) AS median_ratio
    FROM trials_vs_reference
    WHERE method <> 'given'
    GROUP BY set_id
),

stepped AS (
    SELECT
        *,
        dense_rank() OVER (ORDER BY study, experiment, case_name, diversity, reserve, transfer)
            AS scenario,
        row_number() OVER rivals AS place,
        coalesce(
            score > lag(score + 1e-9 * abs(score)) OVER rivals
            + gms_tie(tie_margin, error, lag(error) OVER rivals),
            false
        ) AS is_worse
    FROM run_sets
    JOIN (SELECT set_id, score, error, median_ratio FROM ordered) USING (set_id)
    JOIN gms_budgets USING (set_id)
    WHERE is_outside_budget IS NOT true
    WINDOW rivals AS (
        PARTITION BY study, experiment, case_name, diversity, reserve, transfer
        ORDER BY score, set_id
    )
),

tiered AS MATERIALIZED (
    SELECT *, sum(is_worse::INTEGER) OVER (PARTITION BY scenario ORDER BY place) AS tier
    FROM stepped
),

-- A tier may have thousands of sets, so pairs are made only where it is wider than a tie.
wide AS MATERIALIZED (
    FROM tiered
    WHERE isfinite(score)
    WINDOW tied AS (PARTITION BY scenario, tier)
    QUALIFY max(score) OVER tied - min(score) OVER tied > tie_margin + 1e-9 * abs(score)
),

within_tier AS (
    SELECT
        own.set_id,
        count_if(own.score > other.score) AS losses,
        count_if(own.score < other.score) AS wins
    FROM wide AS own
    JOIN wide AS other USING (scenario, tier)
    WHERE abs(own.score - other.score) > gms_tie(own.tie_margin, own.error, other.error)
    GROUP BY own.set_id
)

SELECT
    study, experiment, case_name, diversity, reserve, method, label, set_name, params, set_id,
    avg(place) OVER (PARTITION BY scenario, tier) + coalesce(losses - wins, 0) / 2 AS rank,
    tier = 0 AND coalesce(losses, 0) = 0 AND isfinite(score) AS is_first,
    median_ratio,
    transfer, budget, start_from
FROM tiered
LEFT JOIN within_tier USING (set_id)
