"""`gms serve`: deployments from a file, run on their schedules."""
