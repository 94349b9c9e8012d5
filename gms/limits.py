"""How large a case may be. Each limit is far above real use, and is there to refuse a mistake."""

MAX_UNITS = 100_000
MAX_OUTAGES = 50_000
MAX_WEEKS = 1_600
MAX_MW = 1e8
MAX_LOAD_SIGMA = 1 / 3  # Three standard deviations below the mean must not reverse the load's sign.
