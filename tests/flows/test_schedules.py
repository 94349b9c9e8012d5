import pytest

from gms.errors import InputError
from gms.study.plan import plan_study
from gms.study.study_file import read_study
from gms_flows.schedules import default_schedules, read_schedules


def test_the_shipped_schedules_have_a_nightly_study_that_can_run(tmp_path):
    nightly = read_schedules(default_schedules(tmp_path))["nightly"]
    plan = plan_study(read_study(nightly.study))
    assert [scenario.name for scenario in plan.scenarios] == ["example"]


def test_a_users_edits_are_kept(tmp_path):
    path = default_schedules(tmp_path)
    path.write_text('[mine]\nstudy = "paper"\ncron = "30 1 * * *"\ntimezone = "Europe/Riga"\n')
    [mine] = read_schedules(default_schedules(tmp_path)).values()
    assert mine.when == "cron 30 1 * * * (Europe/Riga)"


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ('study = "papr"', "Did you mean 'paper'"),
        ('study = "paper"\ncorn = "0 2 * * *"', "Did you mean 'cron'"),
        ('study = "paper"\ncron = "0 25 * * *"', "not a cron schedule"),
        ('study = "paper"\ncron = "0 2 * * 5L"', "last Friday of a month is L5"),
        ('study = "paper"\ncron = "0 2 30 2 *"', "not a cron schedule"),
        ('study = "paper"\nnotify = "me@example.org"', "notify: Address 1 is not understood"),
        ('study = "paper"\ncron = "0 2 * * *"\ninterval_seconds = 60', "both cron and"),
        ('study = "paper"\ntimezone = "Europe/Rigga"', "Did you mean 'Europe/Riga'"),
        ('study = "paper"\nworkers = 0', "workers: 0 is not allowed"),
        ('study = "paper"\ndask = "cluster"', "dask: 'cluster' is not an address"),
        ('study = "broken.toml"', "broken.toml, trails"),
        ("trials = 2", "study: This key is missing"),
    ],
)
def test_a_fault_is_named_with_its_hint(tmp_path, lines, expected):
    (tmp_path / "broken.toml").write_text('cases = ["1ts"]\ntrails = 3\n')
    (tmp_path / "schedules.toml").write_text(f"[mine]\n{lines}\n")
    with pytest.raises(InputError, match=expected):
        read_schedules(tmp_path / "schedules.toml")


@pytest.mark.parametrize("cron", ["0 2 * * sat-sun", "0 2 * * L5", "0 2 L * *"])
def test_a_cron_schedule_that_prefect_follows_is_taken(tmp_path, cron):
    (tmp_path / "schedules.toml").write_text(f'[mine]\nstudy = "paper"\ncron = "{cron}"\n')
    assert read_schedules(tmp_path / "schedules.toml")["mine"].cron == cron


def test_notify_above_the_tables_serves_those_without_their_own(tmp_path):
    text = 'notify = "slack-webhook/ops"\n[a]\nstudy = "paper"\n[b]\nstudy = "paper"\nnotify = []\n'
    (tmp_path / "schedules.toml").write_text(text)
    deployments = read_schedules(tmp_path / "schedules.toml")
    assert [each.notify for each in deployments.values()] == [["slack-webhook/ops"], []]


def test_only_the_owner_can_read_a_file_that_is_meant_for_addresses_or_has_them(tmp_path):
    assert default_schedules(tmp_path).stat().st_mode & 0o077 == 0
    path = tmp_path / "mine.toml"
    for notify, mode in (("slack-webhook/ops", 0o644), ("https://example.org/TOKEN", 0o600)):
        path.write_text(f'[mine]\nstudy = "paper"\nnotify = "{notify}"\n')
        path.chmod(0o644)
        read_schedules(path)
        assert path.stat().st_mode & 0o777 == mode


@pytest.mark.parametrize("value", ["https://example.org/TOKEN", ["https://example.org/TOKEN"] * 11])
def test_a_message_does_not_repeat_an_address(tmp_path, value):
    (tmp_path / "schedules.toml").write_text(f'[mine]\nstudy = "paper"\nnotify = {value}\n')
    with pytest.raises(InputError, match="notify") as refused:
        read_schedules(tmp_path / "schedules.toml")
    assert "TOKEN" not in str(refused.value)


def test_a_deployment_may_go_without_a_report(tmp_path):
    (path := tmp_path / "schedules.toml").write_text('[mine]\nstudy = "paper"\nreport = false\n')
    assert read_schedules(path)["mine"].parameters == {"study": "paper", "report": False}
