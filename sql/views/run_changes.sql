-- Which files and settings of each case changed since the last run, and what did each do alone?
--
-- `effect` is on the objective of the last plan, as it stood. Where either run is of format 1 or 2,
-- or this one was killed as it began, only the files are known, and no effect.
WITH compared AS (
    SELECT
        study, run_id, experiment, case_name,
        last_value(CASE WHEN status IN ('completed', 'failed') THEN run_id END IGNORE NULLS) OVER (
            PARTITION BY study, experiment, case_name
            ORDER BY run_number ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        ) AS last
    FROM cases JOIN runs USING (run_id)
    WHERE scenario_id IS NOT NULL
),

by_hashes AS (
    SELECT
        study, compared.run_id, experiment, case_name, file AS what, 'file' AS kind,
        last AS since_run_id,
        any_value(sha256) FILTER (files.run_id = last) AS old,
        any_value(sha256) FILTER (files.run_id = compared.run_id) AS new
    FROM compared JOIN input_files AS files USING (experiment, case_name)
    ANTI JOIN input_changes AS known ON (known.run_id, known.experiment, known.case_name)
        = (compared.run_id, compared.experiment, compared.case_name)
    WHERE files.run_id IN (compared.run_id, last) AND last IS NOT NULL
    GROUP BY study, compared.run_id, experiment, case_name, file, since_run_id
    HAVING old IS DISTINCT FROM new
)

SELECT
    study, run_id, case_name, what, old, new, effect, objective_unit, detail, violations, note,
    objective_name, old_objective, new_objective, kind, since_run_id, experiment
FROM (
    SELECT study, input_changes.* FROM input_changes JOIN runs USING (run_id)
    UNION ALL BY NAME
    FROM by_hashes
)
ORDER BY study, run_id, experiment, case_name, position, what
