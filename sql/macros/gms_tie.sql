-- By how much may two objectives differ, and still tie? By their scenario's `tie_margin`, or by
-- what their standard errors explain.
CREATE MACRO gms_tie(tie_margin, error, other_error) AS
greatest(tie_margin, gms_margin(error, other_error))
