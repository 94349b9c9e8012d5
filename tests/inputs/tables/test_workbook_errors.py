"""An error or an uncalculated formula is never an empty cell."""

import io
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt

from gms import InputError, read_case_files
from tests.inputs.advice import days, question, weeks
from tests.inputs.samples import write

HEADER = ("unit", "capacity_mw", "maintenance_weeks")


def read_fleet(folder, content):
    (folder / "book").write_bytes(content)
    return read_case_files(folder / "book", write(folder) / "load.csv")


def xlsx(cell_xml, calculated=False):
    book, saved, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (HEADER, ("A", 900, 2), ("B", 400, 77)):
        book.active.append(row)
    book.calculation.fullCalcOnLoad = not calculated
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(edited, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'<c r="C3" t="n"><v>77</v></c>', cell_xml))
    return edited.getvalue()


def xls(fill, header=HEADER):
    book, saved = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("units")
    for row, cells in enumerate((header, ("A", 900, 2), ("B", 400))):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    fill(sheet.row(2))
    book.save(saved)
    return saved.getvalue()


def ods(cell_xml):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string" office:string-value="{value}"/>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = [
        *("".join(map(cell, row)) for row in (HEADER, ("A", 900, 2))),
        cell("B") + cell(400) + cell_xml,
    ]
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext")
    )
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="units">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return saved.getvalue()


BOOKS = {
    "xlsx error": lambda: xlsx(b'<c r="C3" t="e"><f>X!A1</f><v>#REF!</v></c>'),
    "xlsx stored as 0": lambda: xlsx(b'<c r="C3"><f>1+2</f><v>0</v></c>'),
    "xlsx on two lines": lambda: xlsx(b'<c r="C3">\n<f>1+\n2</f><v/></c>'),
    "xlsx stored as no text": lambda: xlsx(b'<c r="C3" t="str"><f>1+2</f><v></v></c>'),
    "xls error": lambda: xls(lambda row: row.set_cell_error(2, "#N/A!")),
    "xls formula": lambda: xls(lambda row: row.write(2, xlwt.Formula("1+2"))),
    "xlsx with no place": lambda: xlsx(b"<c><f>1+2</f><v/></c>"),
    "ods error": lambda: ods(
        '<table:table-cell table:formula="of:=1/0" office:value-type="string" '
        'office:string-value="" calcext:value-type="error"><text:p>#DIV/0!</text:p>'
        "</table:table-cell>"
    ),
    "ods formula": lambda: ods('<table:table-cell table:formula="of:=1+2"/>'),
    "saved as text": lambda: b"unit,capacity_mw,maintenance_weeks\nA,900,2\nB,400,#N/A\n",
}


@pytest.mark.parametrize("kind", BOOKS)
def test_a_cell_without_a_value_is_named(tmp_path, kind):
    with pytest.raises(InputError, match=r"row 3: .* under 'maintenance_weeks' is an error or a"):
        read_fleet(tmp_path, BOOKS[kind]())


def test_a_formula_that_was_calculated_is_its_value(tmp_path):
    for content, expected in (
        (xlsx(b'<c r="C3"><f>1-1</f><v>0</v></c>', calculated=True), {"A": 2}),
        (xlsx(b'<c r="C3"><f>1+2</f><v>3</v></c>'), {"A": 2, "B": 3}),
        (
            ods(
                '<table:table-cell table:formula="=3" office:value-type="float" office:value="3"/>'
            ),
            {"A": 2, "B": 3},
        ),
    ):
        assert weeks(read_fleet(tmp_path, content)) == expected


def test_a_percentage_is_known_in_every_format(tmp_path):
    for content in (
        xls(lambda row: row.write(2, 0.08, xlwt.easyxf(num_format_str="0%"))),
        ods('<table:table-cell office:value-type="percentage" office:value="0.08"/>'),
    ):
        assert days(read_fleet(tmp_path, content)) == {"A": 14, "B": 30}


@pytest.mark.parametrize("header", ["group", "status", "fuel", "retired", "latest_start", "count"])
def test_an_error_in_any_column_that_is_used(tmp_path, header):
    units = f"unit,capacity_mw,maintenance_weeks,{header}\nA,900,1,\nB,400,1,#N/A\n"
    assert f"row 3: '#N/A' under '{header}'" in str(question(tmp_path, units=units))


def test_a_zone_of_errors_is_not_dropped_from_the_sum(tmp_path):
    load = "week,North,South,East\n1,500,300,#REF!\n2,510,310,#REF!\n"
    assert "'#REF!' under 'East'" in str(question(tmp_path, load=load))


@pytest.mark.parametrize("engine", ["openpyxl", "odf"])
def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path, engine):
    fleet = pd.DataFrame({"fuel": ["coal", "wind", "wind"], "unit": [*"ABC"], "MW": [1300, 40, 50]})
    saved = io.BytesIO()
    # pandas merges the equal labels of an index.
    fleet.set_index(["fuel", "unit"]).to_excel(saved, engine=engine, startrow=1, startcol=2)
    assert read_fleet(tmp_path, saved.getvalue()).case.installed_mw == 1300


def test_the_digits_of_a_formula_are_no_year(tmp_path):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (("unit", "MW", "Retirement Year"), ("A", 1300, "=1995+50")):
        book.active.append(row)
    book.save(saved)
    with pytest.raises(InputError, match="never calculated"):
        read_fleet(tmp_path, saved.getvalue())


def test_a_derate_that_is_shown_as_a_percentage_is_a_share_of_its_unit(tmp_path):
    def fill(row):
        row.write(2, 1)
        row.write(3, 0.25, xlwt.easyxf(num_format_str="0%"))

    outages = read_fleet(tmp_path, xls(fill, (*HEADER, "derate_mw"))).case.outages
    assert [outage.capacity_mw for outage in outages] == [900, 100]
