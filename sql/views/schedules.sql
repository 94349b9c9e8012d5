-- When does each outage of each trial start and end?
--
-- Cases that differ only in their dates share their trials. So dates are those of the latest runs
-- that have the scenario, and are null where these disagree.
WITH starts AS (
    SELECT
        trial_id, scenario_id, unnest(start_weeks) AS start_week, unnest(start_days) AS exact_day,
        generate_subscripts(start_weeks, 1) AS position
    FROM trials
),

dates AS (
    SELECT scenario_id, min(start_date) AS day_1
    FROM (
        SELECT scenarios.scenario_id, start_date
        FROM scenarios
        JOIN cases USING (run_id, experiment, case_name)
        JOIN runs USING (run_id)
        QUALIFY is_latest = max(is_latest) OVER (PARTITION BY scenarios.scenario_id)
    )
    GROUP BY scenario_id
    HAVING min(start_date) = max(start_date) AND count(start_date) = count(*)
),

spans AS (
    SELECT
        trial_id, scenario_id, outage, unit, capacity_mw, start_week, day_1,
        coalesce(exact_day, 7 * start_week - 6) AS start_day,
        coalesce(outages.days, 7 * outages.weeks) AS length_days,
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
    LEFT JOIN dates USING (scenario_id)
)

SELECT
    trial_id, scenario_id, outage, unit, coalesce(list_max(own_mw), capacity_mw) AS capacity_mw,
    start_week, end_week - start_week + 1 AS weeks, end_week,
    start_day, length_days AS days, end_day,
    day_1 + (start_day - 1)::INTEGER AS start_date, day_1 + (end_day - 1)::INTEGER AS end_date
FROM spans
