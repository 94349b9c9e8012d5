"""The results store: parquet in, DuckDB out."""
