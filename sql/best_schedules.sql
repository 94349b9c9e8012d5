-- What is the best schedule found for each scenario, and which trial found it?
--
-- Of tied trials, the first in the study file's order is taken.
WITH scored AS (
    SELECT
        *,
        min(objective) OVER (PARTITION BY run_id, experiment, case_name, diversity, reserve) AS best
    FROM trials_vs_reference
),

winners AS MATERIALIZED (
    SELECT * FROM scored
    WHERE gms_reaches(objective, best)
    QUALIFY row_number() OVER (
        PARTITION BY run_id, experiment, case_name, diversity, reserve ORDER BY set_id, trial
    ) = 1
)

-- The `schedules` view would unpack every trial before it picked these.
SELECT
    study, experiment, case_name, diversity, reserve, winners.method, label, set_name,
    winners.params, set_id, winners.scenario_id, trial_id, winners.seed, winners.objective,
    outage, unit, capacity_mw, start_weeks[position] AS start_week, weeks,
    start_weeks[position] + weeks - 1 AS end_week
FROM winners
JOIN trials USING (trial_id)
JOIN outages ON outages.scenario_id = winners.scenario_id
ORDER BY set_id, start_week, position
