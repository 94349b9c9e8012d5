-- Which options did each scenario have, in every run?
--
-- It has those of the study file and of case.toml, whether they were varied or not.
SELECT
    study, run_id, case_name, scenario_id, option, value, number,
    experiment, base_case, is_latest, axis, level, is_alone
FROM planned_options
JOIN scenarios USING (run_id, experiment, case_name, diversity, reserve, transfer)
JOIN runs USING (run_id)
