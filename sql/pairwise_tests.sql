-- Which differences between methods are more than chance, and how large are they?
--
-- Two random sets get the two-sided Mann-Whitney test. A random set and a deterministic one get
-- the sign test against that one value. Two deterministic sets need no test. A trial without a
-- schedule ranks last. Holm's correction covers the tests of one scenario. The effect size is
-- Vargha and Delaney's A12. On a scenario with more than 50 sets, each is tested against ds2 alone.
-- A set must lead by more than a tie. The plan in force, `given`, is no method, and is left out.
-- `is_testable` is false where samples of these sizes would not be significant whatever they held.
WITH samples AS MATERIALIZED (
    SELECT
        *,
        dense_rank() OVER (ORDER BY run_id, experiment, case_name, diversity, reserve, transfer)
            AS scenario,
        count(*) OVER rivals <= 50 OR set_id = min(set_id) FILTER (
            method = 'ds2' AND objectives[1] = coalesce(reference_objective, 'infinity'::DOUBLE)
        ) OVER rivals AS meets_all
    FROM (
        SELECT
            set_id, list(coalesce(objective, 'infinity'::DOUBLE)) AS objectives,
            median(standard_error) AS error
        FROM trials_vs_reference
        WHERE method <> 'given'
        GROUP BY set_id
    )
    JOIN run_sets USING (set_id)
    JOIN gms_budgets USING (set_id)
    WINDOW rivals AS (PARTITION BY run_id, experiment, case_name, diversity, reserve, transfer)
),

pairs AS (
    SELECT DISTINCT least(a.set_id, b.set_id) AS id_a, greatest(a.set_id, b.set_id) AS id_b
    FROM samples AS a
    JOIN samples AS b USING (scenario)
    WHERE a.meets_all AND a.set_id <> b.set_id
),

tested AS MATERIALIZED (
    SELECT
        a.study, a.experiment, a.case_name, a.diversity, a.reserve, a.transfer, a.scenario,
        id_a, id_b,
        (a.is_outside_budget OR b.is_outside_budget) IS false AS is_like_for_like,
        a.set_name AS set_a, b.set_name AS set_b,
        len(a.objectives) AS trials_a, len(b.objectives) AS trials_b,
        gms_rank_test(
            a.objectives, a.deterministic, b.objectives, b.deterministic,
            gms_margin(a.error, b.error), a.tie_margin
        ) AS outcome
    FROM pairs
    JOIN samples AS a ON a.set_id = id_a
    JOIN samples AS b ON b.set_id = id_b
),

scaled AS (
    SELECT
        *, outcome.test, outcome.p_value, outcome.a12,
        outcome.p_value * count(outcome.p_value) OVER (
            PARTITION BY scenario ORDER BY outcome.p_value DESC
        ) AS p_scaled,
        outcome.least_p * count(outcome.least_p) OVER (
            PARTITION BY scenario ORDER BY outcome.least_p DESC
        ) AS least_p_scaled
    FROM tested
),

corrected AS (
    SELECT
        *,
        CASE WHEN p_value IS NOT NULL
            THEN least(1, max(p_scaled) OVER (PARTITION BY scenario ORDER BY p_value))
        END AS p_holm,
        CASE WHEN p_value IS NOT NULL
            THEN max(least_p_scaled) OVER (PARTITION BY scenario ORDER BY outcome.least_p) < 0.05
        END AS is_testable
    FROM scaled
)

SELECT
    study, experiment, case_name, diversity, reserve, set_a, set_b, trials_a, trials_b,
    test, p_value, p_holm, a12,
    CASE WHEN p_holm < 0.05 THEN if(a12 > 0.5, set_a, set_b) END AS better,
    is_testable,
    transfer, is_like_for_like
FROM corrected
ORDER BY id_a, id_b
