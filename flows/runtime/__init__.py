"""How a run proceeds: starting, stopping, batches of trials, their workers, and progress."""
