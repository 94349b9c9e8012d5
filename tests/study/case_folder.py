UNITS = "unit,capacity_mw,maintenance_weeks\nA,100,2\nB,80,1\nC,60,1\nD,60,0\n"
PEAKS_MW = (230, 190, 170, 180, 210, 240)


def write_case(folder, units=UNITS):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "units.csv").write_text(units)
    rows = (f"{week},{peak_mw}\n" for week, peak_mw in enumerate(PEAKS_MW, 1))
    (folder / "load.csv").write_text("week,peak_mw\n" + "".join(rows))
    return str(folder)
