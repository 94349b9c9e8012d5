-- Which outages of each present plan would the replan move, and from when to when?
--
-- An outage that the plan lacks is placed, not moved. The view `replan_schedules` has those too.
FROM replan_schedules
WHERE shift_days <> 0
ORDER BY study, experiment, case_name, old_start_day, outage
