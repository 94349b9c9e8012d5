-- How does the result depend on each parameter that the study varies?
--
-- A level is one value of a grid, or one tenth of a draw's range (of its logarithm, for a
-- loguniform draw). `low` and `high` are the least and greatest values tried in it. Trials are
-- pooled over the other parameters.
WITH draws AS (
    SELECT
        set_id, parameter,
        json_keys(json_extract(params, parameter))[1] AS kind,
        json_extract(json_extract(params, parameter), kind)::DOUBLE[] AS ends
    FROM (SELECT set_id, params, unnest(drawn) AS parameter FROM parameter_sets)
),

placed AS (
    SELECT
        tried.*, kind, ends,
        least(9, floor(10 * CASE kind
            WHEN 'loguniform' THEN ln(number / ends[1]) / ln(ends[2] / ends[1])
            ELSE (number - ends[1]) / (ends[2] - ends[1])
        END + 1e-9)) AS tenth
    FROM trial_parameters AS tried
    LEFT JOIN draws USING (set_id, parameter)
),

levelled AS (
    SELECT
        *,
        CASE
            WHEN kind IS NULL THEN coalesce(value, 'none')
            WHEN kind = 'loguniform' THEN printf(
                '%g to %g',
                ends[1] * (ends[2] / ends[1]) ** (tenth / 10),
                ends[1] * (ends[2] / ends[1]) ** ((tenth + 1) / 10)
            )
            ELSE printf(
                '%g to %g',
                ends[1] + (ends[2] - ends[1]) * tenth / 10,
                ends[1] + (ends[2] - ends[1]) * (tenth + 1) / 10
            )
        END AS level
    FROM placed
),

totals AS (
    SELECT
        study, experiment, case_name, diversity, reserve, transfer, method, label, parameter, level,
        min(number) AS low,
        max(number) AS high,
        count(*) AS trials,
        count(objective) AS ok,
        min(objective) AS best,
        quantile_cont(objective, 0.25) AS q1,
        median(objective) AS median,
        quantile_cont(objective, 0.75) AS q3,
        avg(beats_ds2::INTEGER) AS share_beat_ds2,
        median(evaluations) AS median_evaluations,
        min(set_id) AS first_set_id,
        bool_or(drawn) AS drawn
    FROM levelled
    GROUP BY ALL
),

varying AS (
    SELECT *, min(first_set_id) OVER same_parameter AS set_id
    FROM totals
    WINDOW same_parameter AS (
        PARTITION BY study, experiment, case_name, diversity, reserve, transfer, label, parameter
    )
    QUALIFY drawn OR count(*) OVER same_parameter > 1
)

SELECT
    study, experiment, case_name, diversity, reserve, method, label, parameter, level, low, high,
    trials, ok, best, q1, median, q3,
    gms_ratio(median, reference_objective) AS median_ratio,
    share_beat_ds2, median_evaluations,
    transfer, no_maintenance_objective, median - no_maintenance_objective AS added
FROM varying
JOIN (SELECT set_id, reference_objective, no_maintenance_objective FROM run_sets) USING (set_id)
ORDER BY set_id, parameter, low, level
