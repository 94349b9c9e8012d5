-- By how much must two sampled objectives differ, for that to be more than sampling error?
-- It is at the 5% level, from their standard errors. An exact objective has none, or 0.
CREATE MACRO gms_margin(error, other_error) AS
1.96 * sqrt(coalesce(error, 0) ** 2 + coalesce(other_error, 0) ** 2)
