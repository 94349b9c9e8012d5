"""Files to cases: the only place that copes with untidy input."""
