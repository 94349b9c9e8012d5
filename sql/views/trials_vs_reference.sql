-- How did each finished trial of each study's latest run do, beside ds2, ds1 and the bound?
SELECT * FROM trial_history WHERE run_id IN (SELECT run_id FROM runs WHERE is_latest)
