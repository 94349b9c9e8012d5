"""Diversity and reserve variants of a case."""
