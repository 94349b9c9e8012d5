"""Running trials as Prefect tasks: batches, the workers that take them, and progress."""
