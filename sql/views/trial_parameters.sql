-- Which value did each parameter have in each trial?
WITH each_parameter AS (
    SELECT *, unnest(json_keys(params)) AS parameter FROM trials_vs_reference
)

SELECT
    study, experiment, case_name, diversity, reserve, method, label, set_name, params, set_id,
    trial_id, trial, parameter,
    json_extract_string(params, parameter) AS value,
    try_cast(json_extract_string(params, parameter) AS DOUBLE) AS number,
    list_contains(drawn, parameter) AS drawn,
    status, objective, ratio_to_reference, beats_ds2, evaluations, moves, seconds,
    transfer
FROM each_parameter
JOIN (SELECT set_id, drawn FROM parameter_sets) USING (set_id)
