-- Which cases did each run replan, and how did that end?
--
-- The status is null until the replan has run.
SELECT
    study, experiment, case_name, run_id, is_latest, replan_id, planned_replans.scenario_id,
    plan_file, today, tolerance, max_moves, seed,
    CASE WHEN planned_replans.error IS NULL THEN replans.status ELSE 'unreadable' END AS status,
    coalesce(planned_replans.error, replans.error) AS error,
    objective_name, old_objective, objective, moved, violations, is_proved, notices, seconds,
    old_remaining_objective, remaining_objective, proof, base_case
FROM planned_replans
JOIN runs USING (run_id)
LEFT JOIN replans USING (replan_id)
LEFT JOIN problems ON problems.scenario_id = planned_replans.scenario_id
