-- What does the plan with which the latest run left each case leave in each week, and at what risk?
SELECT
    study, experiment, case_name, scenario_id, week,
    start_date + (7 * week - 7)::INTEGER AS start_date,
    weeks.* EXCLUDE (trial_id, week, indices_version)
FROM run_plans
JOIN trial_weeks AS weeks ON weeks.trial_id = coalesce(replan_id, run_plans.trial_id)
WHERE is_latest
ORDER BY study, experiment, case_name, week
