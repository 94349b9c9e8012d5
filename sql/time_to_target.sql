-- Within a given time, what share of its targets has each method reached?
--
-- As COCO measures it. A scenario's 11 targets lie 10%, 3.2%, 1%, ... 0.0001% above the best
-- objective that any trial of the experiment has on it. The share is over all pairs of trial and
-- target, each scenario counting alike. A trial without a schedule reaches none. Times are rounded
-- up, to ten steps a decade, and a step has a row only if the share rises there. No target
-- is closer to the best than an objective that ties with it.
WITH members AS MATERIALIZED (
    SELECT
        set_id, trial_id, objective, seconds,
        gms_tie(tie_margin, standard_error, standard_error) AS margin,
        min(objective) OVER (
            PARTITION BY run_id, experiment, case_name, diversity, reserve, transfer
        ) AS best
    FROM trials_vs_reference
    WHERE method <> 'given'
    QUALIFY best IS NOT NULL
),

sets AS MATERIALIZED (
    SELECT
        set_id, study, experiment, method, label, set_name, trials,
        count(*) OVER (PARTITION BY study, experiment, set_name) AS scenarios
    FROM (SELECT set_id, count(*) AS trials FROM members GROUP BY set_id)
    JOIN run_sets USING (set_id)
),

points AS (
    SELECT set_id, trial_id, best, margin, traces.objective, traces.seconds
    FROM members JOIN traces USING (trial_id)
    UNION ALL
    SELECT set_id, trial_id, best, margin, objective, seconds FROM members WHERE objective IS NOT NULL
),

reached AS (
    SELECT set_id, ceil(10 * log10(greatest(min(seconds), 1e-5)) - 1e-9)::INTEGER AS step
    FROM points
    JOIN (SELECT 10 ** (-1 - range / 2) AS target FROM range(11))
        ON objective - best <= greatest(target * abs(best), margin)
    GROUP BY set_id, trial_id, target
),

steps AS (
    SELECT
        study, experiment, set_name, step, scenarios, min(method) AS method, min(label) AS label,
        fsum(1 / (11 * trials * scenarios)) AS gain
    FROM reached JOIN sets USING (set_id)
    GROUP BY study, experiment, set_name, step, scenarios
)

SELECT
    study, experiment, method, label, set_name, scenarios,
    10 ** (step / 10) AS seconds,
    round(sum(gain) OVER (PARTITION BY study, experiment, set_name ORDER BY step), 12) AS share_reached
FROM steps
ORDER BY study, experiment, set_name, step
