-- Which cases could not be read, which trials gave no schedule, and why?
SELECT * EXCLUDE (set_id, trial)
FROM (
    SELECT
        study, experiment, case_name, diversity, reserve, set_name, trial_id, seed, status, error,
        set_id, trial
    FROM trials_vs_reference
    WHERE status <> 'ok'
    UNION ALL BY NAME
    SELECT study, experiment, case_name, 'failed' AS status, cases.error
    FROM cases
    JOIN runs USING (run_id)
    WHERE is_latest AND cases.error IS NOT NULL
)
ORDER BY study, set_id NULLS FIRST, trial, experiment, case_name
