"""Objectives: each has a plain cost that reports, and compiled costs that search."""
