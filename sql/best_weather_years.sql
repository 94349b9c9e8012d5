-- How does each scenario's best schedule do in each weather year?
SELECT
    study, experiment, case_name, diversity, reserve, method, label, set_name, params, set_id,
    scenario_id, trial_id, objective_name, best_trials.objective AS mean_objective,
    weather_year, years.objective, years.lole_days, years.lolh_hours, years.eens_mwh,
    transfer, years.one_node_objective
FROM best_trials
JOIN weather_scores AS years USING (trial_id)
WHERE is_latest
ORDER BY set_id, position
