-- How did each finished trial of every run do, beside ds2, ds1 and the bound?
SELECT
    study, experiment, case_name, diversity, reserve, sets.method, label, set_name, trials.params,
    set_id, sets.run_id, sets.scenario_id, trial_id, trial, seed, status, error,
    objective_name, objective, start_objective, evaluations, moves, seconds,
    reference_objective, ds1_objective,
    gms_ratio(objective, reference_objective) AS ratio_to_reference,
    gms_beats(objective + gms_tie(tie_margin, standard_error, reference_error), reference_objective)
        AS beats_ds2,
    gms_beats(objective + gms_tie(tie_margin, standard_error, ds1_error), ds1_objective)
        AS beats_ds1,
    sets.lower_bound,
    gms_gap(objective, sets.lower_bound) AS gap,
    transfer, standard_error,
    no_maintenance_objective, objective - no_maintenance_objective AS added, tie_margin,
    budget, start_from,
    violations
FROM planned_trials
JOIN run_sets AS sets USING (set_id)
JOIN trials USING (trial_id)
