"""One small case in each format that the docs promise: `formats.py write|read FOLDER`.

Writing needs the development tools. Reading needs only gms, as a user has installed it.
"""

import sys
from pathlib import Path

import pandas as pd

import gms

UNITS = pd.DataFrame({"unit": ["Süd", "Nord"], "capacity_mw": [200, 120.5]})
PEAK_MW = 150
LOAD = pd.DataFrame({"time": pd.date_range("2027-01-04", periods=336, freq="h"), "load": PEAK_MW})
MATPOWER = {
    "baseMVA": 100,
    "bus": [
        [1, 3, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9],
        [2, 1, PEAK_MW, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9],
    ],
    "gen": [[1, 0, 0, 0, 0, 1, 100, 1, mw, 0] for mw in UNITS.capacity_mw],
    "branch": [[1, 2, 0, 0.1, 0, 400, 0, 0, 0, 0, 1, -360, 360]],
}
PYPSA = {
    "buses": "name\nwest\neast\n",
    "generators": UNITS.assign(bus="west").to_csv(header=["name", "p_nom", "bus"], index=False),
    "lines": "name,bus0,bus1,x,s_nom\ntie,west,east,0.1,400\n",
    "loads": f"name,bus,p_set\ntown,east,{PEAK_MW}\n",
}


def write_xls(table: pd.DataFrame, path: Path) -> None:
    import xlwt

    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    sheet = book.add_sheet("table")
    for row, cells in enumerate([table.columns, *table.itertuples(index=False)]):
        for column, cell in enumerate(cells):
            sheet.write(
                row, column, cell, dated if isinstance(cell, pd.Timestamp) else xlwt.XFStyle()
            )
    book.save(path)


def write_xlsx(table: pd.DataFrame, path: Path) -> None:
    """As people leave them: with a margin around the table, and an empty sheet."""
    with pd.ExcelWriter(path) as book:
        pd.DataFrame().to_excel(book, sheet_name="empty")
        table.to_excel(book, startrow=2, startcol=1, index=False)


WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False, sep=";", encoding="cp1252"),
    "tsv": lambda table, path: table.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "csv.gz": lambda table, path: table.to_csv(path, index=False),
    "csv.zip": lambda table, path: table.to_csv(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path),
    "xlsx": write_xlsx,
    "xls": write_xls,
    "ods": lambda table, path: table.to_excel(path, index=False),
}


def write(folder: Path) -> None:
    from scipy.io import savemat

    (folder / "pypsa").mkdir(parents=True)
    for suffix, writer in WRITERS.items():
        writer(UNITS, folder / f"units.{suffix}")
        writer(LOAD, folder / f"load.{suffix}")
    for name, text in PYPSA.items():
        (folder / "pypsa" / f"{name}.csv").write_text(text, encoding="utf-8")
    savemat(folder / "grid.mat", {"mpc": {"version": "2", **MATPOWER}})
    fields = [f"mpc.{name} = {value};" for name, value in MATPOWER.items()]
    code = "\n".join(["function mpc = grid", "mpc.version = '2';", *fields])
    (folder / "grid.m").write_text(code.replace("], [", "; ").replace("[[", "[").replace("]]", "]"))


def read(folder: Path) -> None:
    readings = {"DataFrames": gms.read_case_files(UNITS, LOAD)}
    for suffix in WRITERS:
        readings[suffix] = gms.read_case_files(
            folder / f"units.{suffix}", folder / f"load.{suffix}"
        )
        assert readings[suffix].case.fingerprint == readings["DataFrames"].case.fingerprint, suffix
    for name in ("grid.m", "grid.mat", "pypsa"):
        readings[name] = gms.read_case_files(options=gms.ReadOptions(network=str(folder / name)))
    for name, reading in readings.items():
        found = reading.case.installed_mw, max(reading.case.load.peak_mw)
        assert found == (UNITS.capacity_mw.sum(), PEAK_MW), (name, found)


if __name__ == "__main__":
    {"write": write, "read": read}[sys.argv[1]](Path(sys.argv[2]))
