-- Does an objective beat another, or tie with it?
CREATE MACRO gms_reaches(objective, other) AS
CASE WHEN other IS NOT NULL THEN coalesce(objective - other <= 1e-9 * abs(other), false) END
