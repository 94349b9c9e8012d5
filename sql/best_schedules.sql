-- What is the best schedule found for each scenario, and which trial found it?
--
-- Of tied trials, the first in the study file's order is taken. Times are worked out as in the view
-- `schedules`, which is not used, as it would unpack every trial.
WITH spans AS (
    SELECT
        best_trials.*, position, outage, unit, type, fuel, capacity_mw, cases.start_date AS day_1,
        start_weeks[position] AS start_week,
        coalesce(start_days[position], 7 * start_week - 6) AS start_day,
        coalesce(outages.days, 7 * outages.weeks) AS length_days,
        start_day + length_days - 1 AS end_day,
        least((end_day + 6) // 7, CASE WHEN start_days IS NOT NULL THEN problems.weeks END)
            AS end_week,
        CASE
            WHEN start_days IS NULL THEN taken_mw[start_week:end_week]
            ELSE taken_mw[start_day:end_day]
        END AS own_mw
    FROM best_trials
    JOIN outages USING (scenario_id)
    LEFT JOIN problems USING (scenario_id)
    LEFT JOIN cases USING (run_id, experiment, case_name)
    LEFT JOIN unit_types USING (run_id, experiment, case_name, unit)
    WHERE is_latest AND status = 'ok'
)

SELECT
    study, experiment, case_name, diversity, reserve, method, label, set_name, params, set_id,
    scenario_id, trial_id, seed, objective,
    outage, unit, coalesce(list_max(own_mw), capacity_mw) AS capacity_mw,
    start_week, end_week - start_week + 1 AS weeks, end_week,
    lole_days, lolh_hours, eens_mwh,
    start_day, length_days AS days, end_day,
    day_1 + (start_day - 1)::INTEGER AS start_date, day_1 + (end_day - 1)::INTEGER AS end_date,
    transfer, standard_error, one_node_objective, no_maintenance_objective, added, type, fuel
FROM spans
ORDER BY set_id, start_day, position
