-- What is the best objective that each number of moves from the present plan reaches?
--
-- It runs from the fewest moves that are feasible to those that reach the best. `above_best` leaves
-- out the past, except for a replan that was stored without its remaining objectives.
WITH points AS (
    SELECT
        study, experiment, case_name, replan_id, objective_name, run_replans.moved,
        unnest(tradeoff, recursive := true), unnest(remaining_objectives) AS remaining_objective
    FROM run_replans
    JOIN replans USING (replan_id)
    WHERE is_latest
)

SELECT
    study, experiment, case_name, replan_id, objective_name, moves, objective,
    gms_change(compared, min(compared) OVER (PARTITION BY study, experiment, case_name))
        AS above_best,
    moves = moved AS is_chosen, remaining_objective
FROM (SELECT *, coalesce(remaining_objective, objective) AS compared FROM points)
ORDER BY study, experiment, case_name, moves
