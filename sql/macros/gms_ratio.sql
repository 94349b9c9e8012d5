-- An objective as a multiple of a reference. Only 0 has a ratio to 0. Nothing has one to a
-- negative reference, as the higher ratio would then be the better.
CREATE MACRO gms_ratio(objective, reference) AS
CASE WHEN reference > 0 THEN objective / reference WHEN reference = 0 AND objective = 0 THEN 1 END
