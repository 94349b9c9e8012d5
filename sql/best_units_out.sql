-- How many MW of each unit does each scenario's best schedule take out on each day?
--
-- Where outages of a unit overlap, the deepest counts. A line that is out has 0 MW.
WITH days_out AS (
    SELECT
        best.*, taken_mw, outages.capacity_mw AS usual_mw,
        CASE WHEN outages.days IS NULL THEN 7 ELSE 1 END AS period_days,
        unnest(generate_series(start_day, end_day)) AS day
    FROM best_schedules AS best
    JOIN outages USING (scenario_id, outage)
)

SELECT
    study, experiment, case_name, diversity, reserve, transfer, method, label, set_name, params,
    set_id, scenario_id, trial_id, unit, type, fuel, day,
    start_date + (day - start_day)::INTEGER AS date,
    max(coalesce(taken_mw[(day - 1) // period_days + 1], usual_mw)) AS out_mw
FROM days_out
GROUP BY ALL
ORDER BY set_id, day, unit
