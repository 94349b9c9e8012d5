-- Which trial was each method's best on each scenario, in every run?
--
-- Methods are told apart by their labels, and the parameter sets of one label are pooled.
-- Of tied trials, the first in the study file's order is taken. Where none has a schedule, it is
-- the one that says most: a proof that none exists, then a search that found none, then a failure.
WITH scored AS (
    -- A filter passes a window only on the columns of its partition.
    SELECT *, min(objective) OVER (
        PARTITION BY run_id, is_latest, study, experiment, case_name, diversity, reserve, transfer,
            label
    ) AS best
    FROM (
        SELECT
            set_id, run_id, is_latest, study, experiment, case_name, diversity, reserve, transfer,
            label, trial, trial_id, objective, status, proof IS NOT NULL AS is_proof
        FROM planned_trials
        JOIN run_sets USING (run_id, set_id)
        JOIN trials USING (trial_id)
    )
),

winners AS (
    SELECT
        run_id, is_latest, study,
        unnest(arg_min(
            {'set_id': set_id, 'trial_id': trial_id},
            (status = 'failed', NOT is_proof, set_id, trial)
        ))
    FROM scored
    WHERE best IS NULL OR gms_reaches(objective, best)
    GROUP BY run_id, is_latest, study, experiment, case_name, diversity, reserve, transfer, label
)

SELECT
    winners.study, experiment, case_name, diversity, reserve, sets.method, label, set_name,
    trials.params, set_id, winners.run_id, winners.is_latest, sets.scenario_id, trial_id, seed,
    status, error, objective_name, objective, sets.lower_bound,
    gms_gap(objective, sets.lower_bound) AS gap,
    lole_days, lolh_hours, eens_mwh, start_weeks, start_days,
    transfer, standard_error, one_node_objective, lole_days_error, lolh_hours_error, eens_mwh_error,
    proof, no_maintenance_objective, objective - no_maintenance_objective AS added,
    base_case, violations, fuel_cost
FROM winners
JOIN run_sets AS sets USING (set_id)
JOIN trials USING (trial_id)
LEFT JOIN indices USING (trial_id)
