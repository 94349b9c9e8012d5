import shutil

import pytest

from gms.store import Store


@pytest.fixture
def notices():
    return []


@pytest.fixture
def store(small_store, tmp_path, notices):
    """A copy of `small_store`, to change."""
    return Store(shutil.copytree(small_store.path, tmp_path, dirs_exist_ok=True), notices.append)


@pytest.fixture
def without_database(monkeypatch):
    """For tests that never open gms.duckdb, which takes a second to build."""
    monkeypatch.setattr("gms.store.publish_database", lambda *_: None)
