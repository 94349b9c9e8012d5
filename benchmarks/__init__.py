"""Measurements of speed, memory and quality. Run them on an idle machine."""
