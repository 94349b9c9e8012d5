"""Integer programmes on HiGHS: the method `milp`, lower bounds, and proofs of infeasibility."""
