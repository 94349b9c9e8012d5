"""Integer programmes on HiGHS: schedules, lower bounds, and proofs of infeasibility."""
