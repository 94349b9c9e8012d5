-- Which cases could not be read, which trials and replans gave no schedule, and why?
SELECT * EXCLUDE (set_id, trial)
FROM (
    SELECT
        study, experiment, case_name, diversity, reserve, set_name, trial_id, seed, status, error,
        transfer, set_id, trial
    FROM trials_vs_reference
    WHERE status <> 'ok' AND violations IS NULL
    UNION ALL BY NAME
    SELECT study, experiment, case_name, 'failed' AS status, cases.error
    FROM cases
    JOIN runs USING (run_id)
    WHERE is_latest AND cases.error IS NOT NULL
    UNION ALL BY NAME
    SELECT
        study, experiment, case_name, 'replan' AS set_name, seed,
        replace(status, 'unreadable', 'failed') AS status, error
    FROM run_replans
    WHERE is_latest AND status <> 'ok'
)
ORDER BY study, set_id NULLS FIRST, trial, experiment, case_name
