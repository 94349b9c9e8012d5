"""The application: Prefect flows and the gms command."""
