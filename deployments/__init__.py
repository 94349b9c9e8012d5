"""The shipped schedules, as package data."""
