import shutil

import pytest

from gms.store import Store
from tests.store.scripted import quick_store


@pytest.fixture(scope="session")
def small_store(tmp_path_factory):
    """SMALL_STUDY in three batches, with its gms.duckdb. Only for reading."""
    return quick_store(tmp_path_factory.mktemp("small"), batch_size=4, publish=True)[0]


@pytest.fixture
def notices():
    return []


@pytest.fixture
def store(small_store, tmp_path, notices):
    """A copy of `small_store`, to change."""
    return Store(shutil.copytree(small_store.path, tmp_path, dirs_exist_ok=True), notices.append)
