-- What is the best schedule found for each scenario, and which trial found it?
--
-- Of tied trials, the first in the study file's order is taken.
SELECT
    study, experiment, case_name, diversity, reserve, method, label, set_name, params, set_id,
    scenario_id, trial_id, seed, objective,
    outage, unit, capacity_mw, start_weeks[position] AS start_week, weeks,
    start_weeks[position] + weeks - 1 AS end_week,
    lole_days, lolh_hours, eens_mwh
FROM best_trials
JOIN outages USING (scenario_id)
WHERE is_latest AND status = 'ok'
ORDER BY set_id, start_week, position
