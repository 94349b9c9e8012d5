import copy
import pickle
import shlex
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gms.errors import InputError
from gms.notices import Fault, Notice, Placeholder, one_of, option, setting, worded


@pytest.mark.parametrize(
    ("advice", "terminal", "toml", "python"),
    [
        (setting(step="day"), "--step day", 'step = "day"', 'step="day"'),
        (setting(max_crews=Placeholder("N")), "--max-crews N", "max_crews = N", "max_crews=N"),
        (setting(load=Placeholder("FILE")), "--load FILE", 'load = "FILE"', 'load="FILE"'),
        (option("time_limit_s"), "--time-limit", "time_limit_s", "time_limit_s"),
        (
            setting(weather_years=True),
            "--weather-years",
            "weather_years = true",
            "weather_years=True",
        ),
        (
            setting(ignore_columns=["a", "b c"]),
            '--ignore-column a --ignore-column "b c"',
            'ignore_columns = ["a", "b c"]',
            'ignore_columns=["a", "b c"]',
        ),
        (
            setting(columns={"capacity_mw": "Net MW"}),
            '--column "capacity_mw=Net MW"',
            'columns = { "capacity_mw" = "Net MW" }',
            'columns={"capacity_mw": "Net MW"}',
        ),
    ],
)
def test_a_setting_is_worded_for_each_caller(advice, terminal, toml, python):
    text = "Give " + advice + "."
    assert worded(text, "terminal") == f"Give {terminal}."
    assert worded(text, "toml") == f"Give {toml}."
    assert text == f"Give {python}."


@given(st.text(st.characters(exclude_categories=["Cs", "Cc"]), min_size=1))
def test_any_header_can_be_pasted_as_it_is_offered(header):
    advice = setting(ignore_columns=[header])
    assert shlex.split(worded(advice, "terminal")) == ["--ignore-column", header]
    assert tomllib.loads(worded(advice, "toml")) == {"ignore_columns": [header]}


@pytest.mark.parametrize("send", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_an_error_keeps_its_settings_when_a_worker_sends_it(send):
    hint = "Give " + one_of("step", "week", "day") + "."
    error = send(InputError(Fault("No step.", hint, "a.csv")))
    assert worded(error.message, "terminal") == "a.csv: No step. Give --step week or --step day."
    assert [offer.values for offer in error.faults[0].offers] == [{"step": "week"}, {"step": "day"}]


def test_a_notice_names_its_level_and_its_file():
    assert str(Notice("is old", "a.csv", "warning")) == "Warning: a.csv: is old"
    assert str(Notice("All is well")) == "All is well"
