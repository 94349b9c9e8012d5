-- How far is an objective above a base, as a fraction of the base's size? Negative is better.
CREATE MACRO gms_change(objective, base) AS
CASE WHEN objective = base THEN 0 ELSE (objective - base) / nullif(abs(base), 0) END
