-- Is an objective below another by more than rounding? Without a schedule it is not.
-- Null where there is nothing to compare with.
CREATE MACRO gms_beats(objective, other) AS
CASE WHEN other IS NOT NULL THEN coalesce(other - objective > 1e-9 * abs(objective), false) END
