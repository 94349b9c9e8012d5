-- What does each method's best plan leave in each week, and at what risk?
--
-- The rows are those of weeks.csv. For a trial that an older version stored, only the load is known
-- until its study runs again.
SELECT
    study, experiment, case_name, diversity, reserve, transfer, method, label, set_name, params,
    set_id, best.scenario_id, trial_id, week,
    cases.start_date + (7 * week - 7)::INTEGER AS start_date,
    coalesce(weeks.peak_mw, load.peak_mw) AS peak_mw,
    weeks.* EXCLUDE (trial_id, week, peak_mw, indices_version)
FROM best_by_method AS best
JOIN load USING (scenario_id)
LEFT JOIN trial_weeks AS weeks USING (trial_id, week)
LEFT JOIN cases USING (run_id, experiment, case_name)
WHERE is_latest AND best.objective IS NOT NULL
ORDER BY set_id, week
