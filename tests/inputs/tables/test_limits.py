import gzip
import zipfile
from datetime import datetime

import pytest
from openpyxl import Workbook

from gms.inputs.tables.sources import MAX_FILE_BYTES
from gms.inputs.tables.table import MAX_ROWS, MAX_UNPACKED_BYTES
from gms.limits import MAX_OUTAGES, MAX_UNITS, MAX_WEEKS
from tests.inputs.samples import HOUR, clean, hours, lines, read, refused


@pytest.mark.slow
def test_a_national_fleet_with_ten_years_of_load_passes(tmp_path):
    units = ((f"U{n}", 10.25 + n % 50, int(n < 6000), 0.05) for n in range(15_000))
    load = ((datetime(2027, 1, 1) + n * HOUR, 400_000 + n % 999) for n in range(3653 * 24))
    case = read(
        tmp_path, units=lines("unit,MW,weeks,FOR", units), load=lines("time,load", load)
    ).case
    assert (len(case.units), len(case.outages), case.weeks) == (15_000, 6000, 522)


def test_a_huge_file_is_refused_by_its_size(tmp_path):
    with (tmp_path / "load.csv").open("wb") as stream:
        stream.truncate(MAX_FILE_BYTES + 1)
    assert "limit of 200 MB" in refused(tmp_path, load=None)


@pytest.mark.parametrize(
    ("name", "header", "row", "limit"),
    [
        ("units", "unit,MW", "A,1", MAX_UNITS),
        ("outages", "outage,unit,weeks", "x,A,1", MAX_OUTAGES),
        ("load", "time,load", "1,1", MAX_ROWS),
    ],
)
def test_too_many_rows(tmp_path, name, header, row, limit):
    text = f"{header}\n" + f"{row}\n" * (limit + 1)
    assert f"the limit is {limit:,}" in refused(tmp_path, **{name: text})


@pytest.mark.parametrize(
    "load",
    ["week,peak_mw\n1,900\n999999,900\n", clean(hours()) + "2927-01-01 00:00,900\n"],
    ids=len,
)
def test_too_long_a_horizon(tmp_path, load):
    assert f"the limit is {MAX_WEEKS:,}" in refused(tmp_path, load=load)


def test_small_files_that_unpack_past_the_limit(tmp_path):
    megabyte = b" " * 10**6
    megabytes = MAX_UNPACKED_BYTES // 10**6 + 1
    assert "unpacks to more" in refused(tmp_path, load=gzip.compress(megabyte) * megabytes)
    Workbook().save(tmp_path / "units.xlsx")
    with (
        zipfile.ZipFile(
            tmp_path / "units.xlsx", "a", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as book,
        book.open("xl/worksheets/sheet2.xml", "w") as sheet,
    ):
        for _ in range(megabytes):
            sheet.write(megabyte)
    (tmp_path / "units.csv").unlink()
    assert "units.xlsx: The file unpacks to more" in refused(tmp_path, units=None)


def test_a_stray_cell_in_a_far_corner_of_a_sheet(tmp_path):
    book = Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(tmp_path / "units.xlsx")
    assert "row 1,048,576 and column 16,384" in refused(tmp_path, units=None)
