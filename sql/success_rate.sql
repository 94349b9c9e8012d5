-- Within a given budget, what share of trials reach or beat ds2?
--
-- A budget counts evaluations and moves together. Trials without a schedule count as misses.
SELECT
    study, experiment, case_name, diversity, reserve, method, label, set_name, params, set_id,
    budget,
    count(*) AS trials,
    avg(gms_reaches(objective - margin, reference_objective)::INTEGER) AS share_reached_ds2,
    avg(gms_beats(objective + margin, reference_objective)::INTEGER) AS share_beat_ds2,
    transfer
FROM (
    SELECT *, gms_tie(tie_margin, standard_error, reference_error) AS margin
    FROM gms_progress
    JOIN run_sets USING (set_id)
)
GROUP BY ALL
ORDER BY set_id, budget
