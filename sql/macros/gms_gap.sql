-- By what fraction of itself could an objective still fall?
CREATE MACRO gms_gap(objective, lower_bound) AS
CASE
    WHEN objective <= lower_bound AND lower_bound - objective <= 1e-6 * abs(objective) THEN 0
    WHEN objective = 0 AND lower_bound BETWEEN -1e-6 AND 0 THEN 0
    ELSE (objective - lower_bound) / nullif(abs(objective), 0)
END
