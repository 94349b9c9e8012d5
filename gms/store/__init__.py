"""Parquet in, DuckDB out. docs/store.md describes the tables and the folder."""

from gms.store.queries import Result
from gms.store.store import Store

__all__ = ["Result", "Store"]
