"""A study's findings, tables and figures."""
