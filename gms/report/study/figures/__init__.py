"""The figures of a study's report. Each kind looks at an experiment's axes to see if it applies."""
