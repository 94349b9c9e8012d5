"""One schedule as text, JSON, tables and a page."""
