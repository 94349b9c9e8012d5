-- Which trial was each scenario's best, in every run?
--
-- It is chosen among the methods' best as those are among their trials. A plan that was only
-- scored, by the method `given`, is no finding and does not compete.
WITH scored AS (
    SELECT *, min(objective) OVER (
        PARTITION BY run_id, is_latest, study, experiment, case_name, diversity, reserve, transfer
    ) AS best
    FROM best_by_method
    WHERE method <> 'given'
)

SELECT * EXCLUDE (best)
FROM scored
WHERE best IS NULL OR gms_reaches(objective, best)
QUALIFY row_number() OVER (
    PARTITION BY run_id, is_latest, study, experiment, case_name, diversity, reserve, transfer
    ORDER BY status = 'failed', proof IS NULL, set_id
) = 1
