-- Which files and settings of each case changed since the last run, and what did each do alone?
--
-- `effect` is on the objective of the last plan, as it stood. Where either run is of format 1 or 2,
-- only the files are known, and no effect.
WITH compared AS (
    SELECT
        study, run_id, experiment, case_name, inputs,
        last_value(if(status IN ('completed', 'failed'), (run_id, inputs), NULL) IGNORE NULLS) OVER (
            PARTITION BY study, experiment, case_name
            ORDER BY run_number ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        ) AS last
    FROM cases JOIN runs USING (run_id)
    WHERE scenario_id IS NOT NULL
),

of_older_formats AS (
    SELECT
        study, compared.run_id, experiment, case_name, file AS what, 'file' AS kind,
        last[1] AS since_run_id,
        any_value(sha256) FILTER (files.run_id = last[1]) AS old,
        any_value(sha256) FILTER (files.run_id = compared.run_id) AS new
    FROM compared JOIN input_files AS files USING (experiment, case_name)
    WHERE files.run_id IN (compared.run_id, last[1])
        AND last IS NOT NULL AND (inputs IS NULL OR last[2] IS NULL)
    GROUP BY study, compared.run_id, experiment, case_name, file, since_run_id
    HAVING old IS DISTINCT FROM new
)

SELECT
    study, run_id, case_name, what, old, new, effect, objective_unit, detail, violations, note,
    objective_name, old_objective, new_objective, kind, since_run_id, experiment
FROM (
    SELECT study, input_changes.* FROM input_changes JOIN runs USING (run_id)
    UNION ALL BY NAME
    FROM of_older_formats
)
ORDER BY study, run_id, experiment, case_name, position, what
