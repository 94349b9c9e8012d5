-- When does each outage of each trial start and end?
WITH starts AS (
    SELECT
        trial_id, scenario_id,
        unnest(start_weeks) AS start_week, generate_subscripts(start_weeks, 1) AS position
    FROM trials
)

SELECT
    trial_id, scenario_id, outage, unit, capacity_mw, start_week, weeks,
    start_week + weeks - 1 AS end_week
FROM starts
JOIN outages USING (scenario_id, position)
