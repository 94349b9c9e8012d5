-- What was each trial's best objective at each budget? Serves success_rate and convergence.
--
-- Budgets run 1, 2, 5, 10, ... from the first in which some trial of the set has a schedule to the
-- first that covers the longest trial. A trial that has ended keeps its last objective.
WITH ladder AS (
    SELECT (digit * 10 ** power)::BIGINT AS budget, (below * 10 ** power) AS previous
    FROM range(17) AS powers (power), (VALUES (1, 0.5), (2, 1), (5, 2)) AS digits (digit, below)
),

members AS MATERIALIZED (
    SELECT set_id, trial_id, evaluations + moves AS effort, standard_error
    FROM trials_vs_reference WHERE method <> 'given'
),

rungs AS MATERIALIZED (
    SELECT trial_id, budget AS reached_at, min(objective) AS objective, max(seconds) AS seconds
    FROM (
        SELECT trial_id, objective, seconds, greatest(evaluations + moves, 1) AS effort
        FROM traces WHERE trial_id IN (SELECT trial_id FROM members)
    )
    JOIN ladder ON effort > previous AND effort <= budget
    GROUP BY ALL
),

spans AS (
    SELECT set_id, min(reached_at) AS shortest, greatest(max(effort), 1) AS longest
    FROM members LEFT JOIN rungs USING (trial_id)
    GROUP BY set_id
),

wanted AS (
    SELECT set_id, trial_id, budget, standard_error
    FROM members
    JOIN spans USING (set_id)
    JOIN ladder ON budget >= coalesce(shortest, 1) AND previous < longest
)

SELECT set_id, wanted.trial_id, budget, objective, seconds, standard_error
FROM wanted
ASOF LEFT JOIN rungs ON wanted.trial_id = rungs.trial_id AND budget >= reached_at
