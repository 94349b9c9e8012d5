"""Workbooks and parquet files, whose cells carry their own types."""

import io
import math
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from decimal import Decimal

from gms.errors import InputError
from gms.inputs.grid import MAX_CELLS, Cell, Grid, check_size
from gms.inputs.reader import refusal

MAX_UNPACKED_BYTES = 500_000_000

_HALF_SECOND = timedelta(milliseconds=500)


def workbook_grids(content: bytes, source: str) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        has_percent_format = content.startswith(b"PK") and _inspect_archive(content, source)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        cells = 0
        for about in workbook.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
                sheet = workbook.get_sheet_by_name(about.name)
                cells += sheet.height * sheet.width
                check_size(source, sheet.height, cells)
                rows = [[_cell(value) for value in row] for row in sheet.to_python()]
                first = sheet.start[0] + 1 if sheet.start else 1
                numbers = range(first, first + len(rows))
                yield Grid(rows, numbers, about.name, has_percent_format=has_percent_format)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        mend = "Unpack it if it is an archive, or save it again as xlsx without a password."
        raise refusal(source, f"This is not a readable workbook ({error}).", mend) from None


def _inspect_archive(content: bytes, source: str) -> bool:
    """Refuse what would unpack to too much. Tell whether any cell is formatted as a percentage."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_unpacked(source, sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                _check_extent(archive.read(name), source)
        styles = archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else b""
    return bool(re.search(rb'<xf [^>]*numFmtId="(9|10)"|formatCode="[0#.,]+%', styles))


def _check_extent(sheet_xml: bytes, source: str) -> None:
    """A sheet is read as a full rectangle, so one stray cell far away could fill the memory."""
    last_row, last_column = 0, b""
    for column, row in re.findall(rb'c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>', sheet_xml):
        last_row = max(last_row, int(row))
        if (len(column), column) > (len(last_column), last_column):
            last_column = column
    columns = sum((letter - 64) * 26**place for place, letter in enumerate(last_column[::-1]))
    if last_row * columns > MAX_CELLS:
        corner = f"{last_column.decode()}{last_row}"
        problem = f"A sheet reaches to cell {corner}; the limit is {MAX_CELLS:,} cells."
        raise refusal(source, problem, "Delete the cells that lie outside the table.")


def _check_unpacked(source: str, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        problem = f"The file unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB."
        raise refusal(source, problem, "Keep only the rows and columns that are needed.")


def parquet_grid(content: bytes, source: str) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        check_size(source, about.num_rows, about.num_rows * about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        _check_unpacked(source, sum(group.total_byte_size for group in groups))
        table = file.read()
        columns = [
            # By way of text, so that a single-precision 0.1 does not become 0.10000000149.
            column.cast(pa.string()).cast(pa.float64()) if column.type == pa.float32() else column
            for column in table.columns
        ]
        cells = [[_cell(value) for value in column.to_pylist()] for column in columns]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        problem = f"This is not a readable parquet file ({error})."
        raise refusal(source, problem, "Export it again.") from None
    header: list[Cell] = [re.sub(r"^__index_level_\d+__$", "", n) for n in table.column_names]
    return Grid([header, *map(list, zip(*cells, strict=True))], range(table.num_rows + 1))


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, float | int | Decimal) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    # Spreadsheets keep times as fractions of a day, so 03:00 may come back as 02:59:59.997.
    if isinstance(value, datetime):
        if value.microsecond:
            value = (value + _HALF_SECOND).replace(microsecond=0)
        return value.isoformat(" ")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return unicodedata.normalize("NFC", str(value)).strip()
