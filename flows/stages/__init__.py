"""The stages of a study, one flow to a module: ingest, scenarios, trials, store, summarise."""
