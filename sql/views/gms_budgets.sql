-- Which budget and start did each set of the latest runs have? Serves the summaries that compare.
--
-- In an experiment with a budget, a set is outside it if it ran whole, as directed search and milp
-- do, or if a time limit or a lower max_evaluations kept some trial from having all of it.
WITH sets AS MATERIALIZED (
    SELECT set_id, own.budget, own.start_from, experiments.budget IS NOT NULL AS has_budget
    FROM parameter_sets AS own
    JOIN experiments USING (run_id, experiment)
    WHERE run_id IN (SELECT run_id FROM runs WHERE is_latest)
),

limited AS (
    SELECT
        set_id,
        bool_or(
            seconds >= time_limit_s OR (params ->> 'max_evaluations')::BIGINT < trials.budget
        ) AS was_cut_short
    FROM (FROM planned_trials SEMI JOIN (FROM sets WHERE budget IS NOT NULL) USING (set_id))
    JOIN trials USING (trial_id)
    WHERE trials.budget IS NOT NULL
    GROUP BY set_id
)

SELECT
    set_id, budget, start_from,
    CASE WHEN has_budget THEN budget IS NULL OR coalesce(was_cut_short, false) END
        AS is_outside_budget
FROM sets
LEFT JOIN limited USING (set_id)
