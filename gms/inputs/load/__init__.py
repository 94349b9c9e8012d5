"""Which columns are the load, and the profiles to take off it."""
