"""However a table was saved, it gives the case of the clean file."""

import gzip
import io
import zipfile
from contextlib import suppress
from datetime import datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from gms.errors import InputError
from gms.inputs.cases import read_case_files
from gms.inputs.options import ReadOptions
from gms.inputs.tables.sources import read_toml
from tests.inputs.advice import follow, kinds, offers
from tests.inputs.samples import FLEET, WEEKLY, assert_is, clean, hours, read, refused

LOAD = hours(days=14, zone="Europe/Berlin")
FILES = {
    "units": FLEET.replace("A,", "Süd,"),
    "load": clean(LOAD),
    "crews": "week,crews\n1,2\n2,1\n",
}


def frame(text):
    return pd.read_csv(io.StringIO(text), parse_dates=["time"] if "time" in text else None)


def as_xlsx(text):
    stream = io.BytesIO()
    frame(text).to_excel(stream, startrow=2, startcol=1, index=False)
    return stream.getvalue()


def as_zip(text):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", text)
    return stream.getvalue()


SAVINGS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.encode("cp1252"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "thousands": lambda text: text.replace(",1200,", ',"1,200",'),
    "spaced thousands": lambda text: text.replace(",1200,", ",1\xa0200,"),
    "titles and blanks": lambda text: "Plan 2027\nBy:,Planning\n\n" + text.replace("\n", "\n,,\n"),
    "padded": lambda text: text + "\x1a\0\0",
    "a footer": lambda text: f"{text}\nSource: our own figures\n",
    "a code fence": lambda text: f"```csv\n{text}```\n",
    "exponents": lambda text: text.replace("\n1,", "\n1E+00,").replace(",1200,", ",1.2e3,"),
    "full-width digits": lambda text: text.replace("0.05", "\uff10\uff0e\uff10\uff15"),
    "an index": lambda text: frame(text).to_csv(),
    "xlsx": as_xlsx,
    "parquet": lambda text: frame(text).to_parquet(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "zip": as_zip,
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_each_way_of_saving(tmp_path, saving):
    saved = {name: SAVINGS[saving](text) for name, text in FILES.items()}
    assert read(tmp_path, **saved).case.fingerprint == read(tmp_path, **FILES).case.fingerprint


@pytest.mark.parametrize(
    ("name", "page"),
    [
        *((name, "cp1251") for name in ("Белоярская АЭС", "ТЭЦ-1", "ГЭС")),
        *((name, "cp1250") for name in ("Bełchatów", "Łagisza", "Počerady")),
        *((name, "cp1252") for name in ("Château", "Forlì", "15 °C", "£/kW", "Kårstø")),
        ("碧南火力", "cp932"),
        ("É", "utf-8"),
    ],
)
def test_code_pages(tmp_path, name, page):
    units = FLEET.replace("A,", f"{name},").encode(page)
    assert read(tmp_path, units=units).case.units[0].name == name


def test_accents_only_in_the_header_of_a_long_file(tmp_path):
    load = clean(hours(days=60)).replace("load_mw", "Puissance appelée").encode("cp1252")
    assert read(tmp_path, {"load_column": "Puissance appelée"}, load=load).case.calendar.days == 60


def test_a_guessed_code_page_is_stated_and_can_be_overruled(tmp_path):
    units = FLEET.replace("A,", "Pré,").encode("cp850")
    assert "code-page" in kinds(read(tmp_path, units=units))
    reading = read(tmp_path, {"encoding": "cp850"}, units=units)
    assert (reading.case.units[0].name, "code-page" in kinds(reading)) == ("Pré", False)


def test_toml_takes_a_code_page_only_in_its_comments(tmp_path):
    path = tmp_path / "study.toml"
    path.write_bytes("# Süd\nseed = 1".encode("cp1252"))
    assert read_toml(path) == {"seed": 1}
    path.write_bytes('name = "离浪"'.encode("gbk"))
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read_toml(path)


def test_a_number_that_reads_two_ways_asks(tmp_path):
    units = "unit;capacity_mw\nA;1.200\nB;800\n"
    assert follow(tmp_path, "--decimal comma", units=units).case.installed_mw == 2000


def test_parquet_keeps_its_time_zone(tmp_path):
    load = hours("2027-10-25", 14, "Europe/Berlin")
    index = pd.to_datetime([at.timestamp() for at, _ in load], unit="s", utc=True)
    table = pd.DataFrame({"load": [mw for _, mw in load]}, index.tz_convert("Europe/Berlin"))
    assert_is(read(tmp_path, load=table.to_parquet()), load)


@pytest.mark.parametrize("frequency", ["h", "D", "W"])
def test_parquet_keeps_the_periods_of_pandas(tmp_path, frequency):
    index = pd.period_range("2027-01-04", "2027-01-17 23:00", freq=frequency, name="time")
    case = read(tmp_path, load=pd.DataFrame({"peak_mw": 900.0}, index).to_parquet()).case
    assert (str(case.start_date), case.weeks) == ("2027-01-04", 2)


def test_the_last_moment_of_the_year_9999_means_never(tmp_path):
    fleet = [["unit", "MW", "retired"], ["A", 2000, datetime(9999, 12, 31, 23, 59, 59, 997_000)]]
    workbook(tmp_path / "units.xlsx", Fleet=fleet)
    assert read(tmp_path, units=None, load=FILES["load"]).case.installed_mw == 2000


def workbook(path, **sheets):
    book = Workbook()
    book.active.append(["Read me first"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_one_workbook_holds_the_fleet_and_the_load(tmp_path):
    path = tmp_path / "plan.xlsx"
    fleet = [["Name", "MW", "FOR"], ["A", 2000, 0.05]]
    load = [["Time", "Load"], *([at.replace(tzinfo=None), mw] for at, mw in LOAD)]
    book = workbook(path, First=fleet, Second=load, Third=load[:169])
    book["First"]["C2"].number_format = "0.0%"
    book.save(path)
    with pytest.raises(InputError) as caught:
        read_case_files(path, path)
    assert offers(caught.value) == ["--sheet Second", "--sheet Third"]
    with pytest.raises(InputError, match="'Secnod'"):
        read_case_files(path, path, ReadOptions(sheet=("Third", "Secnod")))
    reading = read_case_files(path, path, ReadOptions(sheet=("second",), rate_unit="percent"))
    assert_is(reading, LOAD)
    assert reading.case.units[0].forced_outage_rate == 0.05


@pytest.mark.parametrize("cell", ["=1+1", "#REF!"])
def test_a_cell_without_a_value_does_not_pass_for_no_maintenance(tmp_path, cell):
    workbook(tmp_path / "units.xlsx", Fleet=[["unit", "MW", "weeks"], ["A", 2000, cell]])
    assert "row 2" in refused(tmp_path, units=None)


@pytest.mark.parametrize(
    "content", [b"", b"\0\1\2" * 50, b"PK\3\4junk", b"PAR1junk", b"\x1f\x8bjunk", b"<html>", b"a\n"]
)
@pytest.mark.parametrize("name", ["units", "load"])
def test_what_is_no_table_is_refused_by_name(tmp_path, name, content):
    assert f"{name}.csv" in refused(tmp_path, **{name: content})


DAMAGED = {
    "units": FLEET,
    "load": clean(LOAD[:40]),
    "outages": "outage,unit,weeks,latest_start,crews,after\nx,A,1,1,2,B\n",
    "crews": FILES["crews"],
    "case": "max_crews = 2\nstart_date = 2027-01-01\n",
}
JUNK = ["", ",", "\n", '"', "-", "0", "1e999", "99999999999999999999", "x", "%", ";", ".", "24:00"]


@settings(max_examples=150)
@given(data=st.data(), name=st.sampled_from([*DAMAGED, "weekly"]))
@pytest.mark.slow
def test_damage_never_causes_a_traceback(tmp_path_factory, data, name):
    text = DAMAGED.get(name, WEEKLY)
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(text)))
        end = at + data.draw(st.sampled_from([0, 1, 4, 2000]))
        text = text[:at] + data.draw(st.sampled_from(JUNK)) + text[end:]
    with suppress(InputError):
        reading = read(
            tmp_path_factory.mktemp("case"), **{name if name in DAMAGED else "load": text}
        )
        assert reading.case.installed_mw > 0
