"""MATPOWER cases, which are read and never run."""
