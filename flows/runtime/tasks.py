"""What all tasks here have in common."""

from typing import Any

from prefect.cache_policies import NO_CACHE

# The store is the only record and the only cache. The default policy would hash every argument.
UNCACHED: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}
