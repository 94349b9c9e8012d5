-- With which plan did each run leave each case, and at what risk?
--
-- It is the replan, if the case had one. Otherwise it is the best trial on the scenario that is
-- nearest to the case as read.
WITH plans AS (
    SELECT
        study, experiment, case_name, run_id, status, scenario_id, objective_name, objective, moved,
        replan_id, start_weeks, start_days, -1 AS distance
    FROM run_replans
    LEFT JOIN (SELECT replan_id, start_weeks, start_days FROM replans) USING (replan_id)
    UNION ALL BY NAME
    SELECT
        study, experiment, case_name, run_id, status, scenario_id, objective_name, objective,
        trial_id, start_weeks, start_days, set_id,
        abs(diversity - 1) + abs(reserve - 1) + abs(transfer - 1) AS distance
    FROM best_trials
),

nearest AS (
    FROM plans
    QUALIFY row_number() OVER (
        PARTITION BY study, run_id, experiment, case_name ORDER BY distance, set_id
    ) = 1
)

SELECT
    study, experiment, case_name, run_id, started_at, is_latest,
    CASE WHEN cases.error IS NULL THEN nearest.status ELSE 'unreadable' END AS status,
    nearest.scenario_id, objective_name, objective, moved, nearest.trial_id, replan_id,
    start_date, start_weeks, start_days,
    lole_days, lolh_hours, eens_mwh, lole_days_error, lolh_hours_error, eens_mwh_error
FROM cases
JOIN runs USING (run_id)
LEFT JOIN nearest USING (study, run_id, experiment, case_name)
LEFT JOIN indices ON indices.trial_id = coalesce(replan_id, nearest.trial_id)
