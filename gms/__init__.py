"""Generator maintenance scheduling."""
