-- How sure are each set's median, mean and share of trials that beat ds2?
--
-- All intervals are at 95%. The median's lies between two order statistics, assumes no
-- distribution, and needs 6 schedules. The mean's is Student's, and needs 2. The share's is Clopper
-- and Pearson's. A deterministic set has no sampling error, and so no intervals. Trials share the
-- random numbers of a sampled objective, so its standard error widens the first two in full.
WITH totals AS (
    SELECT
        set_id,
        count(*) AS trials,
        count(objective) AS ok,
        list_sort(list(objective) FILTER (objective IS NOT NULL)) AS objectives,
        median(objective) AS median,
        favg(objective) AS mean,
        gms_margin(avg(standard_error), 0) AS noise,
        stddev_samp(objective) AS deviation,
        sum(beats_ds2::INTEGER)::BIGINT AS successes
    FROM trials_vs_reference
    GROUP BY set_id
),

median_ranks AS MATERIALIZED (
    SELECT ok, nullif(gms_median_rank(ok), 0) AS k
    FROM (SELECT DISTINCT ok FROM totals WHERE ok > 0)
),

margins AS (
    SELECT
        *,
        CASE WHEN ok > 1 THEN sqrt((gms_student_factor(ok) * deviation) ** 2 / ok + noise ** 2) END
            AS margin,
        CASE WHEN NOT deterministic THEN trials END AS sampled
    FROM totals
    JOIN run_sets USING (set_id)
    LEFT JOIN median_ranks USING (ok)
)

SELECT
    study, experiment, case_name, diversity, reserve, method, label, set_name, params, set_id,
    trials, ok,
    median, objectives[k] - noise AS median_low, objectives[ok + 1 - k] + noise AS median_high,
    mean, mean - margin AS mean_low, mean + margin AS mean_high,
    successes / trials AS share_beat_ds2,
    gms_share_low(successes, sampled) AS share_low,
    1 - gms_share_low(trials - successes, sampled) AS share_high,
    transfer
FROM margins
ORDER BY set_id
