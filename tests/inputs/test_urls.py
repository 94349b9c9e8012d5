"""Inputs by URL: each gives the case that the same files give from a disk."""

import base64
import shutil
import subprocess
import sys
from pathlib import Path
from uuid import uuid4

import fsspec
import pytest

from gms import ReadOptions, read_case, read_case_files
from gms.errors import InputError
from gms.inputs.case_folder import find_folder
from gms.inputs.starter import write_starter
from gms.inputs.tables.sources import read_bytes
from gms.study.plan import plan_study
from gms.study.study_file import read_study
from gms.urls import as_path, hidden
from tests.buckets import SECRET, dead_endpoint, web_server
from tests.command import run_gms
from tests.flows.studies import write_case

EXAMPLE = find_folder("1ts").with_name("example")
OWN_CODE = "import pathlib\npathlib.Path({mark!r}).touch()\n"


def uploaded(folder, url=None):
    url = url or f"memory://{uuid4().hex}"
    for path in filter(Path.is_file, folder.rglob("*")):
        with fsspec.open(f"{url}/{path.relative_to(folder)}", "wb") as file:
            file.write(path.read_bytes())
    return url


def refusal_of(read, *arguments, **options):
    with pytest.raises(InputError) as caught:
        read(*arguments, **options)
    return caught.value


@pytest.fixture
def project(tmp_path):
    """A case whose fleet is in the folder above, and whose load is the latest of its kind."""
    folder = tmp_path / "project"
    write_case(folder / "north")
    (folder / "forecasts").mkdir()
    (folder / "north/units.csv").rename(folder / "register.csv")
    for name in ("v9.csv", ".v99.csv"):
        (folder / "forecasts" / name).write_text("week,peak_mw\n1,1\n")
    (folder / "north/load.csv").rename(folder / "forecasts/v10.csv")
    settings = 'load = { latest = "../fore*/*.csv" }\nunits = "../register.csv"'
    (folder / "north/case.toml").write_text(settings)
    (folder / "study.toml").write_text('cases = ["n*"]\nmethods = ["ds1"]')
    return folder


def test_a_folder_reads_as_from_a_disk():
    url = uploaded(EXAMPLE, f"memory://{uuid4().hex}/example")
    here, there = read_case(EXAMPLE), read_case(url + "/")
    assert (there.case, there.input_hashes) == (here.case, here.input_hashes)
    assert there.account == here.account
    assert f"{url}/units.csv" in map(str, there.input_paths)


@pytest.mark.parametrize(
    "kind", ["memory", "web", "file", pytest.param("s3", marks=pytest.mark.slow)]
)
def test_relative_files_and_patterns_follow_their_folder(project, kind, request):
    here = read_case(project / "north")
    with web_server(project) as host:
        url = {"web": f"http://{host}", "file": project.as_uri()}.get(kind)
        url = url or uploaded(project, request.getfixturevalue("s3").url if kind == "s3" else None)
        there = read_case(f"{url}/north")
        [in_study] = plan_study(read_study(f"{url}/study.toml")).every_case
    assert there.case == in_study.reading.case == here.case
    assert set(there.input_hashes) == {"case.toml", "register.csv", "v10.csv"}


@pytest.mark.slow
@pytest.mark.parametrize("is_local", [True, False])
def test_a_query_names_urls_or_files_beside_its_own(project, tmp_path, is_local):
    (project / "north/fleet.sql").write_text("from '../register.csv'")
    url = uploaded(project)
    (query := tmp_path / "fleet.sql").write_text(f"from '{url}/register.csv'")
    units = query if is_local else f"{url}/north/fleet.sql"
    entry = {"units": units, "load": {"latest": f"{url}/forecasts/v*.csv"}}
    [case] = plan_study(read_study({"cases": [entry]})).every_case
    assert case.reading.case.fingerprint == read_case(project / "north").case.fingerprint


def test_a_network_and_a_starter_come_from_a_url(tmp_path):
    url, here = uploaded(grid := find_folder("1ts-grid")), read_case("1ts-grid").case
    options = ReadOptions(buses=f"{url}/buses.csv", lines=f"{url}/lines.csv", objective="peak-eens")
    assert read_case_files(f"{url}/units.csv", grid / "load.csv", options).case.lines == here.lines
    write_starter(tmp_path / "mine", url)
    assert read_case(tmp_path / "mine").case.fingerprint == here.fingerprint


def test_a_stray_table_raises_the_same_question(project):
    shutil.copy(EXAMPLE / "outages.csv", project / "north/overhauls.csv")
    url = uploaded(project)
    [fault] = refusal_of(read_case, f"{url}/north").faults
    assert (fault.kind, fault.where) == ("unread-file", f"{url}/north")


def test_what_is_missing_is_named(project):
    url = uploaded(project)
    error = refusal_of(read_case_files, f"{url}/registr.csv", f"{url}/forecasts/v10.csv")
    assert str(error) == f"{url}/registr.csv: No such file. Did you mean 'register.csv'?"
    assert f"{url}/south" in str(refusal_of(read_case, f"{url}/south"))
    assert f"{url}/south" in str(refusal_of(read_study, {"cases": [f"{url}/south"]}))


def test_the_limit_on_size_holds(project):
    path = as_path(uploaded(project) + "/register.csv")
    assert "larger than the limit" in str(refusal_of(read_bytes, path, limit=10))


def test_a_server_that_fails_is_not_taken_for_a_missing_file(project):
    with web_server(project, allows=lambda _: False) as host:
        for url in (f"http://{host}", dead_endpoint()):
            for read, name in ((read_case, "north"), (read_bytes, "register.csv")):
                [fault] = refusal_of(read, as_path(f"{url}/{name}")).faults
                assert fault.kind == "unreachable"


@pytest.mark.parametrize("code", ["mine.py:f", "{folder}/mine.py:f", "os:getpid"])
def test_code_that_a_url_names_is_not_run(project, code):
    code, mark = code.format(folder=project), project / "ran"
    for folder in (project, project / "north"):
        (folder / "mine.py").write_text(OWN_CODE.format(mark=str(mark)))
    with (project / "north/case.toml").open("a") as file:
        file.write(f'\nobjective = "{code}"')
    (project / "method.toml").write_text(f'cases = ["2ts"]\nmethods = ["{code}"]')
    (project / "objective.toml").write_text(f'cases = ["2ts"]\nobjective = "{code}"')
    url = uploaded(project)
    for read in (
        lambda: read_case(f"{url}/north"),
        lambda: read_case("2ts", ReadOptions(objective=f"{url}/mine.py:f")),
        lambda: read_study(f"{url}/method.toml"),
        lambda: plan_study(read_study(f"{url}/objective.toml")),
    ):
        assert {fault.kind for fault in refusal_of(read).faults} == {"remote-code"}
    assert not mark.exists()
    chosen = ReadOptions(objective="squared-reserve")
    assert read_case(f"{url}/north", chosen).case.objective == "squared-reserve"


@pytest.mark.parametrize(
    "url",
    [
        f"http://me:{SECRET}@127.0.0.1:9/a.csv",
        f"http://{SECRET}@127.0.0.1/a.csv",
        f"http://me:a@b{SECRET}@127.0.0.1/a.csv?to=c@d",
        f"memory://key:{SECRET}/more@bucket/a.csv",
        f"memory://bucket/a.csv?Signature={SECRET}//=",
        f"HTTP://127.0.0.1/a.csv?{SECRET}",
    ],
)
def test_a_path_has_no_secret(url):
    path = as_path(url)
    assert SECRET not in f"{path} {path!r} {path.parts}"
    assert (path.name, path.has_secret, as_path(str(path))) == ("a.csv", True, path)


def test_a_url_without_a_secret_stays_as_it_is():
    for url in ("memory://box@account/a?.csv", "http://127.0.0.1:9/me@home.csv"):
        assert hidden(url) == str(as_path(url)) == url


def test_secrets_reach_their_own_server_and_no_message(project):
    login = "Basic " + base64.b64encode(f"me:{SECRET}".encode()).decode()

    def allows(request):
        return request.headers["Authorization"] == login or request.path.endswith(f"?s={SECRET}")

    with web_server(project, allows) as host:
        for url in (f"http://me:{SECRET}@{host}/north", f"http://{host}/north/?s={SECRET}"):
            reading = read_case(url)
            assert reading.case == read_case(project / "north").case
            assert SECRET not in repr(reading)
        wrong = refusal_of(read_case, f"http://{host}/north?s=not{SECRET}")
    assert "403" in str(wrong) and SECRET not in str(wrong)
    (project / "north/case.toml").write_text(f"load = http://{host}/a.csv?s={SECRET}")
    assert SECRET not in str(refusal_of(read_case, project / "north"))


def test_a_query_may_not_sign_a_relative_name(project):
    (project / "north/outages.sql").write_text(f"from 'units.csv?s={SECRET}'")
    refusal = refusal_of(read_case, project / "north")
    assert [fault.kind for fault in refusal.faults] == ["query-forbidden"]
    assert SECRET not in str(refusal)


def test_a_missing_s3fs_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "s3fs", None)
    monkeypatch.delitem(sys.modules["fsspec.registry"]._registry, "s3", raising=False)
    [fault] = refusal_of(read_case, "s3://bucket/north").faults
    assert fault.kind == "missing-extra" and "[s3]" in fault.hint


@pytest.mark.slow
def test_local_files_load_no_fsspec():
    code = "import sys, gms; gms.read_case('2ts'); print('fsspec' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code]) == b"False\n"


@pytest.mark.slow
def test_commands_take_urls_and_write_no_secret(project, tmp_path):
    (project / "plan.csv").write_text("outage,start_week\nA,5\nB,10\nC,15\n")
    (project / "asked.csv").write_text("outage,unit,start_week,weeks\nmore,B,20,1\n")
    with web_server(project, lambda request: request.path.endswith(SECRET)) as host:
        case, plan, asked = (
            f"http://{host}/{name}?s=a//{SECRET}" for name in ("north", "plan.csv", "asked.csv")
        )
        for command, *more in (
            ("evaluate", "--against", plan),
            ("check", f"--requests={asked}"),
        ):
            ran = run_gms(command, case, "--schedule", plan, *more, "--out", tmp_path / command)
            assert ran.returncode in (0, 3), ran.stderr
            written = [path.read_bytes() for path in (tmp_path / command).glob("*.*")]
            assert written and SECRET.encode() not in b"".join(written)
            assert SECRET not in ran.stdout + ran.stderr
