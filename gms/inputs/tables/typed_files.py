"""Workbooks, parquet files and DataFrames, whose cells carry their own types."""

import io
import math
import re
import unicodedata
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from decimal import Decimal
from typing import Any

from gms.errors import refusal
from gms.inputs.tables.grid import Cell, Grid, NoValue, Percentage, check_size, check_unpacked
from gms.inputs.tables.workbook_marks import UNREADABLE, Marks, inspect_workbook

_HALF_SECOND = timedelta(milliseconds=500)


def workbook_grids(content: bytes, source: str) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        marks, hides_errors, ods_tall_cells = inspect_workbook(content, source)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        cells = 0
        for about in workbook.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
                sheet = workbook.get_sheet_by_name(about.name, load_merged_cells=not ods_tall_cells)
                cells += sheet.height * sheet.width
                check_size(source, sheet.height, cells)
                values = sheet.to_python(skip_empty_area=False) if sheet.height else []
                rows = [[_cell(value) for value in row] for row in values]
                _apply_marks(rows, marks.get(about.name, {}))
                if ods_tall_cells:
                    merged = ods_tall_cells.get(about.name, [])
                else:
                    merged = [(top, end, at) for (top, at), (end, _) in sheet.merged_cell_ranges]
                tall = [
                    (first, last, column)
                    for first, last, column in merged
                    if first < min(last, len(values)) and column < len(values[first])
                ]
                yield Grid(rows, range(1, len(rows) + 1), about.name, "", hides_errors, tall)
    except (CalamineError, *UNREADABLE) as error:
        hint = "Save it again as xlsx, without a password."
        raise refusal(source, f"This is not a readable workbook ({error}).", hint) from None


def _apply_marks(rows: list[list[Cell]], marks: Marks) -> None:
    for (row, column), mark in marks.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        cells = rows[row]
        cells += [""] * (column + 1 - len(cells))
        if mark != "%":
            cells[column] = NoValue(mark)
        elif isinstance(cells[column], float):
            cells[column] = Percentage(cells[column])


def parquet_grid(content: bytes, source: str) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        check_size(source, about.num_rows, about.num_rows * about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        check_unpacked(source, sum(group.total_byte_size for group in groups))
        table = file.read()
        columns = [
            # By way of text, so that a single-precision 0.1 does not become 0.10000000149.
            column.cast(pa.string()).cast(pa.float64()) if column.type == pa.float32() else column
            for column in table.columns
        ]
        cells = [[_cell(value) for value in column.to_pylist()] for column in columns]
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        problem = f"This is not a readable parquet file ({error})."
        raise refusal(source, problem, "Export it again.") from None
    header: list[Cell] = [re.sub(r"^__index_level_\d+__$", "", n) for n in table.column_names]
    return Grid([header, *map(list, zip(*cells, strict=True))], range(table.num_rows + 1))


def frame_grid(frame: Any, source: str, most_rows: int) -> Grid:
    """Rows are numbered from 0, as `iloc` takes them."""
    check_size(source, len(frame), frame.size, most_rows)
    if frame.ndim == 1:
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    columns = list(frame.items())
    for level, name in reversed(list(enumerate(frame.index.names))):
        labels = frame.index.get_level_values(level)
        # Whole numbers without a name are only the places that the rows once had.
        if name not in frame.columns and (name is not None or labels.dtype.kind not in "iu"):
            columns.insert(0, ("" if name is None else name, labels.to_series()))
    header: list[Cell] = [
        " ".join(map(str, name if isinstance(name, tuple) else [name])).strip()
        for name, _ in columns
    ]
    cells = []
    for _, column in columns:
        is_single = str(column.dtype).lower() == "float32"
        values = column.astype(str).tolist() if is_single else column.tolist()
        pairs = zip(values, column.isna().tolist(), strict=True)
        cells.append(["" if gap else _cell(float(v) if is_single else v) for v, gap in pairs])
    return Grid([header, *map(list, zip(*cells, strict=True))], range(-1, len(frame)))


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
