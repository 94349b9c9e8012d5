-- Which parameter sets did each run have, and what is each one measured against?
--
-- The bound is the highest that the store has for the scenario, whether it was asked for or a
-- method proved it on the way. Bounds by superseded versions do not count. A plan that is only
-- scored, by the method `given`, may break constraints, and so is measured against nothing.
--
-- Objectives that are no more than `tie_margin` apart tie in practice. It is a millionth of ds2's
-- objective, and for a risk at least what is too small to matter. Where ds2's maintenance adds under
-- a thousandth to the risk, no plan can gain more than that, and the margin is that thousandth.
WITH proved AS (
    SELECT scenario_id, lower_bound FROM bounds
    QUALIFY bound_version = max(bound_version) OVER (PARTITION BY scenario_id)
    UNION ALL
    SELECT scenario_id, lower_bound FROM trials WHERE lower_bound IS NOT NULL
    QUALIFY method_version = max(method_version) OVER (PARTITION BY scenario_id, method)
),

highest AS (
    SELECT scenario_id, max(lower_bound) AS lower_bound FROM proved GROUP BY scenario_id
),

baselines AS MATERIALIZED (
    SELECT trial_id, objective, standard_error FROM trials WHERE method = 'ds1' OR method = 'ds2'
),

untouched AS (
    SELECT scenario_id, objective AS no_maintenance_objective, is_risk, least_that_matters
    FROM no_maintenance
),

measured AS (
    SELECT
        scenarios.*, objective_name, lower_bound,
        ds2.objective AS reference_objective, ds1.objective AS ds1_objective,
        ds2.standard_error AS reference_error, ds1.standard_error AS ds1_error,
        no_maintenance_objective, is_risk,
        greatest(
            0,
            1e-6 * abs(ds2.objective),
            CASE WHEN is_risk THEN least_that_matters ELSE 0 END,
            CASE
                WHEN is_risk AND ds2.objective < 1.001 * no_maintenance_objective THEN 1e-3 ELSE 0
            END * no_maintenance_objective
        ) AS tie_margin
    FROM scenarios
    LEFT JOIN problems USING (scenario_id)
    LEFT JOIN highest USING (scenario_id)
    LEFT JOIN untouched USING (scenario_id)
    LEFT JOIN baselines AS ds2 ON ds2.trial_id = ds2_trial_id
    LEFT JOIN baselines AS ds1 ON ds1.trial_id = ds1_trial_id
)

SELECT
    study, experiment, case_name, diversity, reserve, method, label, set_name, params, set_id,
    run_id, is_latest, scenario_id, objective_name, drawn, deterministic, time_limit_s, planned,
    CASE WHEN method <> 'given' THEN reference_objective END AS reference_objective,
    CASE WHEN method <> 'given' THEN ds1_objective END AS ds1_objective,
    CASE WHEN method <> 'given' THEN lower_bound END AS lower_bound,
    transfer, reference_error, ds1_error, no_maintenance_objective, is_risk, tie_margin, base_case
FROM parameter_sets
JOIN runs USING (run_id)
JOIN measured USING (run_id, experiment, case_name, diversity, reserve, transfer)
