-- An objective as a multiple of a reference. Only 0 has a ratio to 0.
CREATE MACRO gms_ratio(objective, reference) AS
CASE WHEN objective = reference THEN 1 ELSE objective / nullif(reference, 0) END
