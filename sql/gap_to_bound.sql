-- At most how far is each method from the best schedule that can exist?
--
-- A gap is (objective - lower_bound) / abs(objective). Scenarios without a bound are left out.
SELECT
    study, experiment, case_name, diversity, reserve, method, label, set_name, params, set_id,
    trials, ok, lower_bound, best, median, best_gap, median_gap,
    gms_gap(worst, lower_bound) AS worst_gap,
    transfer
FROM method_summary
WHERE lower_bound IS NOT NULL
ORDER BY set_id
