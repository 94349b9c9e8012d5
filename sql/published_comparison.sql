-- How do these results compare with the values that the study file quotes from others?
--
-- A published value is set beside the best trial of each set with its method or label, or of
-- every set if it names none.
SELECT
    ours.study, experiment, case_name, diversity, reserve, ours.method, label, set_name, params,
    set_id,
    published.objective AS published_objective, best, median,
    best - published.objective AS difference,
    gms_change(best, published.objective) AS relative_difference,
    published.evaluations AS published_evaluations, median_evaluations, source,
    transfer
FROM published
JOIN runs USING (run_id)
JOIN method_summary AS ours USING (study, experiment, case_name, diversity, reserve, transfer)
WHERE is_latest AND coalesce(published.method IN (ours.method, label), true)
ORDER BY set_id, source
