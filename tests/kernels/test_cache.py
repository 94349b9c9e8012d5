"""The cache's key follows every file from which a kernel could take code."""

import shutil

from gms.kernels import cache


def test_an_edit_anywhere_that_kernels_reach_gives_a_new_folder(tmp_path, monkeypatch):
    package = shutil.copytree(cache.PACKAGE, tmp_path / "gms")
    monkeypatch.setattr(cache, "PACKAGE", package)
    monkeypatch.setattr(cache, "_sources", cache._sources.__wrapped__)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def folder_after_editing(name):
        (package / name).parent.mkdir(exist_ok=True)
        with (package / name).open("a") as file:
            file.write("# edited\n")
        return cache.cache_folder.__wrapped__()

    reached = ["limits.py", "model/case.py", "objectives/eens/convolution.py", "new/kernel.py"]
    folders = [cache.cache_folder.__wrapped__(), *map(folder_after_editing, reached)]
    assert len(set(folders)) == len(folders)
    assert folder_after_editing("report/page.py") == folders[-1]


def test_code_that_the_key_does_not_cover_is_not_cached():
    with cache.caching(lambda: None) as can_cache:
        assert not can_cache
