-- Each method's median objective, and how many of its rivals it beats by a rank test.
WITH wins AS (
    SELECT study, better AS label, count(*) AS tests_won
    FROM pairwise_tests WHERE is_like_for_like GROUP BY ALL
)

SELECT
    label AS "Method",
    format('{:.2f}', any_value(median) FILTER (case_name = '1ts')) AS "1ts, MW",
    format('{:.2f}', any_value(median) FILTER (case_name = '2ts')) AS "2ts, MW",
    format('{:,.0f}', any_value(median) FILTER (case_name = 'unit21')) AS "unit21, MW²",
    sum(ok) || ' of ' || sum(trials) AS "Feasible",
    if(bool_or(is_outside_budget), 'runs whole', format('{:,}', max(most_spent))) AS "Most spent",
    coalesce(format('{:.2f}', any_value(mean_rank)), '-') AS "Mean rank",
    if(bool_or(is_outside_budget), '-', coalesce(any_value(tests_won), 0)::TEXT) AS "Tests won"
FROM method_summary
LEFT JOIN method_ranks USING (study, label)
LEFT JOIN wins USING (study, label)
WHERE study = 'late-acceptance'
GROUP BY label
ORDER BY any_value(mean_rank), label
