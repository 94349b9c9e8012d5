"""A schedules file in, checked deployments out. Faults show before any server starts."""

import asyncio
import logging
import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import available_timezones

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from gms.errors import InputError, suggest
from gms.inputs.tables.sources import read_toml
from gms.limits import MAX_WORKERS
from gms.notices import Fault
from gms.paths import local_path, recordable
from gms.study.study_file import built_in_studies, read_study
from gms.urls import is_url
from gms_flows.errors import dask_faults
from gms_flows.server import prefect_settings
from gms_flows.server.folder import is_private, make_private
from gms_flows.starting import SCHEDULES_FILE
from gms_flows.terminal import say, warning

Count = Annotated[int, Field(ge=1)]
YEAR_S = 366 * 24 * 3600
MAX_TARGETS = 10
Targets = Annotated[
    list[str],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    Field(max_length=MAX_TARGETS),
]

SAVED_BLOCK = re.compile(r"[a-z0-9-]+/[a-z0-9-]+")
WEBHOOK = re.compile(r"(?i)https?://[^\s/?#{}]+[^\s{}]*")


class Deployment(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    study: Annotated[str, Field(min_length=1)]
    description: str = ""
    cron: str | None = None
    interval_seconds: Annotated[int, Field(ge=1, le=YEAR_S)] | None = None
    timezone: str = "UTC"
    trials: Count | None = None
    workers: Annotated[int, Field(ge=1, le=MAX_WORKERS)] | None = None
    trials_per_task: Count | None = None
    dask: str | None = None
    report: bool | None = None
    mirror: Annotated[str, Field(min_length=1)] | None = None
    notify: Targets = []

    @property
    def parameters(self) -> dict[str, Any]:
        names = {"study", "trials", "workers", "trials_per_task", "dask", "report", "mirror"}
        return self.model_dump(include=names, exclude_none=True)

    @property
    def when(self) -> str:
        if self.cron is not None:
            return f"cron {self.cron} ({self.timezone})"
        return f"every {self.interval_seconds:,} s" if self.interval_seconds else "when asked"


def default_schedules(store_path: Path) -> Path:
    """The store's own schedules file. The first call copies the shipped ones, for editing."""
    path = store_path / SCHEDULES_FILE
    folder = path.parent
    if not folder.exists():
        shutil.copytree(str(files("gms.data") / "cases" / "1ts"), folder / "cases" / "example")
    for name in (path.name, "nightly.toml"):
        if not (folder / name).exists():
            (folder / name).write_bytes((files("gms_flows.deployments") / name).read_bytes())
    make_private(path)
    return path


def read_schedules(path: Path) -> dict[str, Deployment]:
    """Each `study` comes back as a built-in name or an absolute path."""
    deployments, faults, tables = {}, [], _read_tables(local_path(path, "--schedules"))
    is_shared = not isinstance(tables.get("notify", {}), dict)
    shared = {"notify": tables.pop("notify")} if is_shared else {}
    for name, table in tables.items():
        where = f"{path}, [{name}]"
        if not isinstance(table, dict):
            hint = "Put it under the [name] of a deployment."
            faults.append(Fault("This key belongs to no deployment.", hint, f"{path}, {name}"))
            continue
        faults.extend(_name_faults(name, where))
        try:
            deployment = _located(Deployment.model_validate(shared | table), path.parent, where)
        except ValidationError as error:
            faults.extend(_key_faults(error, where))
        except InputError as error:
            faults.extend(error.faults)
        else:
            faults.extend(_value_faults(deployment, where))
            deployments[name] = deployment
    if not deployments and not faults:
        hint = 'Add a table, such as [nightly] with a line study = "comparison".'
        faults.append(Fault("There are no deployments.", hint, str(path)))
    if faults:
        raise InputError(*faults)
    return deployments


def _read_tables(path: Path) -> dict[str, Any]:
    """The addresses under `notify` hold tokens and passwords, which must stay out of sight."""
    try:
        tables = read_toml(path)
    except InputError as error:  # It may quote the line.
        [fault] = error.faults
        if "://" in fault.problem:
            fault = replace(
                fault, problem="This address, which notify may hold, is not valid TOML."
            )
        raise InputError(fault) from None
    notify = [each.get("notify") for each in (tables, *tables.values()) if isinstance(each, dict)]
    if "://" in str(notify) and not is_private(path):
        _close_to_others(path)
    return tables


def _close_to_others(path: Path) -> None:
    make_private(path)
    if is_private(path):
        say(f"{path} has addresses that may hold secrets, so now only its owner can read it.")
    else:
        say(warning(f"Other accounts can read the addresses in {path}, and gms cannot stop them."))


def _name_faults(name: str, where: str) -> Iterator[Fault]:
    if not re.fullmatch(r"[^/%&<>\0]{1,100}", name):
        hint = "Give 1 to 100 characters, and leave out / % & < and >."
        yield Fault("Prefect refuses this name.", hint, where)
    try:
        os.fsencode(name)  # Prefect hands the name to each run in its environment.
    except UnicodeEncodeError:
        hint = "Set PYTHONUTF8=1, or write the name in ASCII."
        yield Fault("No run could start with this name in the present locale.", hint, where)


def _located(deployment: Deployment, folder: Path, where: str) -> Deployment:
    given = deployment.model_dump(include={"study", "mirror"}, exclude_none=True)
    if deployment.study in built_in_studies():
        del given["study"]
    places = {
        key: str(recordable(text.replace("\\", "/"), f"{where} {key}", folder))
        for key, text in given.items()
    }
    return deployment.model_copy(update=places)


def _key_faults(error: ValidationError, where: str) -> Iterator[Fault]:
    for detail in error.errors():
        key = str(detail["loc"][0])
        if detail["type"] == "extra_forbidden":
            problem, hint = "Unknown key.", suggest(key, Deployment.model_fields)
        elif detail["type"] == "missing":
            problem, hint = "This key is missing.", f"Add a line {key} = ..."
        else:
            given = "This value" if key in ("notify", "mirror") else repr(detail["input"])
            problem = f"{given} is not allowed here."
            hint = f"{detail['msg'].replace('Input', 'It')}."
        yield Fault(problem, hint, f"{where} {key}")


def _value_faults(deployment: Deployment, where: str) -> Iterator[Fault]:
    study = deployment.study
    if study not in built_in_studies() and not (is_url(study) or Path(study).is_file()):
        nearby = [file.name for file in Path(study).parent.glob("*.toml")]
        hint = suggest(Path(study).name, [*built_in_studies(), *nearby])
        yield Fault(f"There is no study file or built-in study '{study}'.", hint, f"{where} study")
    else:
        try:
            read_study(study, deployment.trials, missing_ok=True)
        except InputError as error:
            yield from error.faults
    if deployment.dask is not None:
        yield from dask_faults(deployment.dask, f"{where} dask")
    for number, target in enumerate(deployment.notify, 1):
        if not _is_target(target):
            hint = (
                "Give a webhook's https:// address, one that Apprise knows, such as mailtos://..., "
                "or a saved notification block as TYPE/NAME."
            )
            yield Fault(f"Address {number} is not understood.", hint, f"{where} notify")
    if deployment.timezone not in (zones := available_timezones() | {"UTC"}):
        problem = f"Unknown time zone '{deployment.timezone}'."
        yield Fault(problem, suggest(deployment.timezone, sorted(zones)), f"{where} timezone")
    if deployment.cron is None:
        return
    if deployment.interval_seconds is not None:
        yield Fault("It has both cron and interval_seconds.", "Remove one.", where)
    if not _is_cron(deployment.cron):
        problem = f"'{deployment.cron}' is not a cron schedule that Prefect can follow."
        hint = (
            'Give minute, hour, day of month, month and day of week, such as "0 2 * * *". '
            "The last Friday of a month is L5."
        )
        yield Fault(problem, hint, f"{where} cron")


def _is_cron(text: str) -> bool:
    """By the code with which the server will schedule it, and which must find a date."""
    prefect_settings()
    from prefect.server.schemas.schedules import CronSchedule

    try:
        return len(text.split()) == 5 and bool(asyncio.run(CronSchedule(cron=text).get_dates(1)))
    except ValueError:
        return False


def _is_target(text: str) -> bool:
    if SAVED_BLOCK.fullmatch(text) or WEBHOOK.fullmatch(text):
        return True
    from apprise import Apprise

    logging.getLogger("apprise").addHandler(logging.NullHandler())  # It would print the address.
    return bool(Apprise.instantiate(text))
