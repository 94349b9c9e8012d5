"""Summaries of a store, one to a file."""
