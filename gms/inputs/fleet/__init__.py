"""Units, their outages, crews and given schedules."""
