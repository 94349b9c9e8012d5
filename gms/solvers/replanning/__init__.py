"""Changing an existing plan as little as possible."""
