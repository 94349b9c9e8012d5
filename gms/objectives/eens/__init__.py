"""The objective eens."""
