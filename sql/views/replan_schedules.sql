-- Where does the present plan have each outage, and where would the replan put it?
--
-- The old times are null for an outage that the plan lacks.
WITH starts AS (
    SELECT
        run_id, study, experiment, case_name, replan_id, replans.scenario_id,
        unnest(old_start_weeks) AS old_start_week, unnest(old_start_days) AS old_exact_day,
        unnest(start_weeks) AS start_week, unnest(start_days) AS exact_day,
        generate_subscripts(start_weeks, 1) AS position
    FROM planned_replans
    JOIN runs USING (run_id)
    JOIN replans USING (replan_id)
    WHERE is_latest
),

spans AS (
    SELECT
        starts.*, outage, unit, capacity_mw, cases.start_date AS day_1,
        coalesce(outages.days, 7 * outages.weeks) AS length_days,
        coalesce(old_exact_day, 7 * old_start_week - 6) AS old_start_day,
        coalesce(exact_day, 7 * start_week - 6) AS start_day,
        start_day + length_days - 1 AS end_day,
        least((end_day + 6) // 7, CASE WHEN exact_day IS NOT NULL THEN problems.weeks END)
            AS end_week,
        CASE
            WHEN exact_day IS NULL THEN taken_mw[start_week:end_week]
            ELSE taken_mw[start_day:end_day]
        END AS own_mw
    FROM starts
    JOIN outages USING (scenario_id, position)
    LEFT JOIN problems USING (scenario_id)
    LEFT JOIN cases USING (run_id, experiment, case_name)
)

SELECT
    study, experiment, case_name, replan_id,
    outage, unit, coalesce(list_max(own_mw), capacity_mw) AS capacity_mw,
    old_start_week, start_week, end_week - start_week + 1 AS weeks, end_week,
    old_start_day, start_day, length_days AS days, end_day, start_day - old_start_day AS shift_days,
    day_1 + (old_start_day - 1)::INTEGER AS old_start_date,
    day_1 + (old_start_day + length_days - 2)::INTEGER AS old_end_date,
    day_1 + (start_day - 1)::INTEGER AS start_date, day_1 + (end_day - 1)::INTEGER AS end_date
FROM spans
ORDER BY study, experiment, case_name, start_day, position
