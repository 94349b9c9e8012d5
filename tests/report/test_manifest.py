import hashlib
from pathlib import Path

import pytest

from gms.errors import InputError
from gms.paths import file_hash
from gms.report.manifest import Manifest
from tests.command import kill_gms, run_gms


def write(folder, name="plan", overwrite=False, **texts):
    notices = []
    with Manifest(folder, name).replacing(notices.append, overwrite) as draft:
        for file, text in texts.items():
            (draft / file).write_text(text)
    return notices


def texts_in(folder):
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_only_untouched_files_of_the_same_result_are_replaced_or_removed(tmp_path):
    write(tmp_path, same="1", edited="1", stale="1", stale_edited="1")
    write(tmp_path, "query", answer="1")
    for name in ("edited", "stale_edited", "own"):
        (tmp_path / name).write_text("mine")
    (notice,) = write(tmp_path, same="2", edited="2", own="2")
    assert str(tmp_path / "kept-1") in notice
    users = dict.fromkeys(("stale_edited", "kept-1/edited", "kept-1/own"), "mine") | {"answer": "1"}
    assert texts_in(tmp_path) == users | dict.fromkeys(("same", "edited", "own"), "2")
    Manifest(tmp_path, "plan").remove()
    assert texts_in(tmp_path) == users


def test_a_refusal_names_each_file_that_holds_something_of_the_users(tmp_path):
    write(tmp_path, untouched="1", edited="1")
    (tmp_path / "edited").write_text("2")
    (tmp_path / "empty").touch()
    (tmp_path / "folder").mkdir()
    (tmp_path / "link").symlink_to("nowhere")
    with pytest.raises(InputError) as refused:
        Manifest(tmp_path, "plan").refuse_to_replace_users_files(
            ["untouched", "edited", "empty", "folder", "link", "absent"]
        )
    found = {Path(fault.where).name: fault.kind for fault in refused.value.faults}
    assert found == {"edited": "edited", "folder": "unknown-file", "link": "unknown-file"}


def test_a_write_that_fails_among_its_moves_leaves_the_last_result_whole(tmp_path, monkeypatch):
    write(tmp_path, a="1", b="1")
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda a, b: 1 / 0 if a.match("new/b") else replace(a, b))
    with pytest.raises(ZeroDivisionError):
        write(tmp_path, a="2", b="2")
    assert texts_in(tmp_path) == {"a": "1", "b": "1"}
    assert Manifest(tmp_path, "plan").untouched() == {"a", "b"}


@pytest.mark.slow
def test_a_solve_that_is_killed_as_it_ends_leaves_no_mixture_of_plans(tmp_path):
    def solve(case):
        return "solve", case, "--method", "ds1", "--out", tmp_path

    def cases_of_files():
        lines = (tmp_path / ".gms-plan.sha256").read_text().splitlines()
        hashes = {file_hash(path) for path in tmp_path.glob("[!.]*")}
        assert hashes <= {line.split()[0] for line in lines}
        return {"1ts" if digest in first else "3ts" for digest in hashes}

    assert run_gms(*solve("1ts")).returncode == 0
    first = {file_hash(path) for path in tmp_path.glob("[!.]*")}
    kill_gms(2, "old/*", *solve("3ts"))
    assert cases_of_files() == {"1ts"}
    kill_gms(3, "new/[!.]*", *solve("3ts"))
    assert cases_of_files() == {"3ts"}
    assert run_gms(*solve("3ts")).returncode == 0
    assert [path for path in tmp_path.iterdir() if path.is_dir()] == []


def test_a_manifest_has_no_say_outside_its_folder(tmp_path):
    (own := tmp_path / "own").write_text("mine")
    (folder := tmp_path / "plan").mkdir()
    digest = hashlib.sha256(b"mine").hexdigest()
    (folder / ".gms-plan.sha256").write_text(f"{digest}  ../own\n{digest}  {own}\n")
    write(folder, a="1")
    assert own.exists()
