"""The Prefect server: the store's own, which lives as long as it is used, or a configured one."""
