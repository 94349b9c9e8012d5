-- When did each trial find each new best schedule?
SELECT trial_id, step, point.evaluations, point.moves, point.seconds, point.objective
FROM (SELECT trial_id, unnest(trace) AS point, generate_subscripts(trace, 1) AS step FROM trials)
