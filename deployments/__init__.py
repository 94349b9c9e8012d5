"""Schedules, and how to run them."""
