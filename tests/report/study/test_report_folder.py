from pathlib import Path

import pytest

from gms.report.study.study_report import folder_name, report_files


def write(folder, *figures, then=lambda: None):
    with report_files(folder, print) as files:
        paths = [files.figure(name, f"<svg>{name}</svg>", b"PDF") for name in figures]
        then()
        files.page(" ".join(figures))
    return [svg for svg, _ in paths]


def contents(folder):
    files = filter(Path.is_file, folder.rglob("[!.]*"))
    return {p.relative_to(folder).as_posix(): p.read_text() for p in files}


def test_every_study_gets_a_safe_folder_of_its_own():
    names = ["paper", "Paper", "../paper", "a/b", "a b", "..", "nul", "電力", "電", "x" * 200]
    folders = [folder_name(name) for name in names]
    assert folders[0] == "paper"
    assert len({folder.lower() for folder in folders}) == len(names)
    assert all(f.replace("-", "").isalnum() and f.isascii() and len(f) < 100 for f in folders)
    assert "nul" not in folders


def test_names_that_simplify_alike_keep_their_own_files(tmp_path):
    paths = write(tmp_path, "../De A", "de a")
    assert paths == ["figures/de-a.svg", "figures/de-a-2.svg"]
    assert contents(tmp_path)["figures/de-a.svg"] == "<svg>../De A</svg>"


def test_a_new_report_drops_the_last_ones_files_and_keeps_the_users(tmp_path):
    write(tmp_path, "old", "kept")
    (tmp_path / "figures/mine.svg").write_text("edited")
    write(tmp_path, "kept")
    assert set(contents(tmp_path)) == {
        "report.html",
        "figures/kept.svg",
        "figures/kept.pdf",
        "figures/mine.svg",
    }


def test_an_edited_page_is_kept_and_holds_up_no_report(tmp_path):
    (folder := tmp_path / "north").mkdir()
    for number in (1, 2):
        (folder / "report.html").write_text(f"notes {number}")
        write(folder, "new")
    pages = {path: text for path, text in contents(tmp_path).items() if path.endswith("html")}
    assert pages == {
        "north/report.html": "new",
        "north.kept-1/report.html": "notes 1",
        "north.kept-2/report.html": "notes 2",
    }


def test_a_report_that_fails_halfway_leaves_the_last_one_whole(tmp_path):
    write(tmp_path, "old")
    before = contents(tmp_path)
    with pytest.raises(ZeroDivisionError):
        write(tmp_path, "new", then=lambda: 1 / 0)
    assert contents(tmp_path) == before
