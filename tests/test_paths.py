from pathlib import Path

import pytest

from gms.errors import InputError
from gms.paths import local_path
from gms.store import Store


@pytest.mark.parametrize("kind", [str, Path])
@pytest.mark.parametrize(
    "url",
    ["memory://bucket/results", "memory://", "file:///a", "S3://a", "simplecache::memory://a"],
)
def test_a_url_is_no_store(url, kind):
    with pytest.raises(InputError, match="This is a URL"):
        Store(kind(url))


@pytest.mark.parametrize("path", ["C:/results", "run 12:30/a", "a:b", "/mnt/memory:/a", "."])
def test_a_colon_alone_makes_no_url(path):
    assert local_path(path, "store") == Path(path)
