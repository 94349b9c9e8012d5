-- How much does each method improve on the schedule that it starts from?
--
-- A change is a fraction of the start, and negative is better. Shares are of all finished trials,
-- so they add up to less than 1 where some have no schedule. An objective is unchanged while it
-- ties with its start, which is taken to have the same standard error.
WITH totals AS (
    SELECT
        set_id,
        count(*) AS trials,
        median(start_objective) AS median_start,
        min(change) AS best_change,
        median(change) AS median_change,
        max(change) AS worst_change,
        count(*) FILTER (gms_beats(objective + margin, start_objective)) AS improved,
        count(*) FILTER (gms_reaches(objective - margin, start_objective)) AS not_worsened,
        count(start_objective) AS started
    FROM (
        SELECT
            *, gms_change(objective, start_objective) AS change,
            gms_tie(tie_margin, standard_error, standard_error) AS margin
        FROM trials_vs_reference
    )
    GROUP BY set_id
)

SELECT
    study, experiment, case_name, diversity, reserve, method, label, set_name, params, set_id,
    trials, median_start, best_change, median_change, worst_change,
    improved / trials AS share_improved,
    (not_worsened - improved) / trials AS share_unchanged,
    (started - not_worsened) / trials AS share_worsened,
    transfer
FROM totals
JOIN run_sets USING (set_id)
WHERE started > 0
ORDER BY set_id
