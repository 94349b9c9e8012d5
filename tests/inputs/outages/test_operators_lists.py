"""Lists laid out as operators publish them. The figures are invented, and are the same in each.

Alder is out from 9 to 12 March, after a revision. Birch loses 100 MW on the 15th and the 16th, and
250 MW on the next two days. Cedar's outage is withdrawn, and a second takes 50 MW from the 27th on.
"""

import csv
from datetime import datetime
from itertools import product

import pytest
from openpyxl import Workbook

from tests.inputs.advice import offers, question, run
from tests.inputs.outages.march import FILES, out_mw, taking
from tests.inputs.tables.test_query_recipes import RECIPES

RIGHT = taking((9, 12, 400), (15, 16, 100), (17, 18, 250), (27, 28, 50))


def listing(header, pattern, rows):
    return "\n".join([header, *(pattern.format(*row.split("|")) for row in rows), ""])


# Ticket, version, whether it is withdrawn, unit, its MW, the MW left, and the start and end in UTC.
IN_UTC = [
    "Ak7|2|0|Alder|400|0|03-08 23:00|03-12 23:00",
    "Ak7|1|0|Alder|400|0|03-08 23:00|03-20 23:00",
    "Bq2|1|0|Birch|300|200|03-14 23:00|03-16 23:00",
    "Bq2|1|0|Birch|300|50|03-16 23:00|03-18 23:00",
    "Cx9|9|0|Cedar|200|0|03-01 23:00|03-05 23:00",
    "Cx9|10|1|Cedar|200|0|03-01 23:00|03-05 23:00",
    "Cz4|1|0|Cedar|200|150|03-26 23:00|12-31 23:00",
]


def in_utc(header, pattern, statuses, between=" "):
    rows = []
    for number, row in enumerate(IN_UTC):
        ticket, version, is_out, unit, mw, left_mw, start, end = row.split("|")
        times = (f"2027-{time}".replace(" ", between) for time in (start, end))
        cells = [ticket, version, statuses[int(is_out)], unit, mw, left_mw, *times]
        rows.append("|".join(map(str, [*cells, int(mw) - int(left_mw), number])))
    return listing(header, pattern, rows)


ENTSOE_PY = in_utc(
    "created_doc_time,docstatus,mrid,revision,businesstype,biddingzone_domain,qty_uom,curvetype,"
    "production_resource_id,production_resource_name,production_resource_psr_name,"
    "production_resource_location,plant_type,nominal_power,start,end,resolution,pstn,avail_qty",
    "2027-02-1{9} 09:00:00+00:00,{2},{0},{1},Planned maintenance,BE,MAW,A03,22W{3},Woods,{3},"
    "Flanders,Fossil Gas,{4},{6}:00+00:00,{7}:00+00:00,PT60M,1,{5}",
    ("", "Cancelled"),
)
ENTSOE_FILES = in_utc(
    "InstanceCode\tVersion\tStartOutage(UTC)\tEndOutage(UTC)\tStartTimeSeries(UTC)\t"
    "EndTimeSeries(UTC)\tStatus\tType\tAreaCode\tAreaTypeCode\tAssetCode\tAssetName\t"
    "ProductionType\tAvailableCapacity[MW]\tReason\tUpdateTime(UTC)",
    "{0}\t{1}\t2027-03-01 23:00:00\t2027-12-31 23:00:00\t{6}:00\t{7}:00\t{2}\tPlanned\t10YBE\tBZN\t"
    "22W{3}\t{3}\tFossil Gas\t{5}.00\tForeseen maintenance\t2027-02-1{9} 09:00:00",
    ("Active", "Withdrawn"),
)
ELEXON = in_utc(
    "id,dataset,mrid,revisionNumber,publishTime,createdTime,eventType,unavailabilityType,assetId,"
    "affectedUnit,fuelType,normalCapacity,availableCapacity,unavailableCapacity,eventStatus,"
    "eventStartTime,eventEndTime,cause",
    "80{9},REMIT,48X-RMT-{0},{1},2027-02-1{9}T09:00:00Z,2027-02-1{9}T08:59:00Z,Production "
    "unavailability,Planned,T_{3}-1,{3},Fossil Gas,{4},{5},{8},{2},{6}:00Z,{7}:00Z,Boiler",
    ("Active", "Dismissed"),
    "T",
)
RTE = listing(
    "ID Indisponibilité de production;Version;Type d'indisponibilité;Filière;Nom du producteur;"
    "Nom de l'unité;Création;Mise à jour;Début indispo;Fin Indispo;Début Période;Fin Période;"
    "Puissance nominale;Puissance disponible restante;Cause;Statut",
    "{0};{1};Programmée;Gaz;Bois SA;{2};01/02/2027 08:00;1{1}/02/2027 08:00;02/03/2027 00:00;"
    "31/12/2027 00:00;{3}/2027 06:00;{4}/2027 18:00;{5};{6};Maintenance;{7}",
    [
        "05470|1|ALDER|09/03|20/03|400|0|Actif",
        "05470|2|ALDER|09/03|12/03|400|0|Terminée",
        "05471|1|BIRCH|15/03|16/03|300|200,0|Actif",
        "05471|1|BIRCH|17/03|18/03|300|50,0|Actif",
        "05472|1|CEDAR|02/03|05/03|200|0|Actif",
        "05472|2|CEDAR|02/03|05/03|200|0|Annulée",
        "05473|1|CEDAR|27/03|31/12|200|150,0|Actif",
    ],
)
CAISO = listing(
    ",Curtailed and Non-Operational Generators\n,Trade Date: 03/27/2027\n\n"
    ",OUTAGE MRID,RESOURCE NAME,RESOURCE ID,OUTAGE TYPE,NATURE OF WORK,CURTAILMENT START DATE TIME,"
    "CURTAILMENT END DATE TIME,CURTAILMENT MW,RESOURCE PMAX MW,NET QUALIFYING CAPACITY MW",
    ",{0},{1} Energy Center,{1},PLANNED,PLANT_MAINTENANCE,{2},{3},{4},{5},190",
    [
        "1700|Alder|2027-03-09 00:00:00|2027-03-11 14:00:00|400|400",
        "1701|Alder|2027-03-11 14:00:00|2027-03-13 00:00:00|400|400",
        "1702|Birch|2027-03-15 07:00:00|2027-03-17 09:00:00|100|300",
        "1702|Birch|2027-03-17 09:00:00|2027-03-18 23:59:00|250|300",
        "1702|Birch|2027-03-17 09:00:00|2027-03-18 23:59:00|250|300",
        "1703|Cedar|2027-03-02 08:00:00|2027-03-05 08:00:00|0|200",
        "1704|Cedar|2027-03-27 08:00:00||50|200",
        "1705|Dune|2027-03-20 08:00:00||75|75",
    ],
)
ERCOT = listing(
    "Unplanned Resource Outages Report\n\n"
    "Resource Name,Resource Unit Code,Fuel Type,Outage Type,Available MW Maximum,"
    "Available MW During Outage,Effective MW Reduction Due to Outage,Actual Outage Start,"
    "Planned End Date,Actual End Date,Nature Of Work",
    "WOODS,{0},Natural Gas,Forced,{1},{2},{3},{4},{5},{6},Tube Leak",
    [
        "Alder|400|0|400|2027-03-09 05:10|2027-03-20 23:00|2027-03-12 16:45",
        "Birch|300|200|100|2027-03-15 01:00|2027-03-18 12:00|",
        "Birch|300|50|150|2027-03-17 11:00|2027-03-18 12:00|",
        "Cedar|200|150|50|2027-03-27 11:00|2027-06-01 00:00|",
    ],
)


def availability():
    """Two publications of each unit's MW on each day. The first has every unit out."""
    units = ("Alder", 400, range(9, 13)), ("Birch", 300, range(15, 19)), ("Cedar", 200, (27, 28))
    for published, (unit, mw, days), day in product((19, 20), units, range(1, 29)):
        lost_mw = mw if published == 19 else RIGHT[day] if day in days else 0
        state = "DERATINGPLANBASIC" if lost_mw else "NODERATINGS"
        yield f"{published}|{day:02}|{unit}|{mw - lost_mw}|{state}"


AEMO = listing(
    "C,NEMP.WORLD,MTPASADUIDAVAILABILITY,AEMO,PUBLIC,2027/02/20,09:00:00\n"
    "I,MTPASA,DUIDAVAILABILITY,3,PUBLISH_DATETIME,DAY,REGIONID,DUID,PASAAVAILABILITY,"
    "PASAUNITSTATE,PASARECALLTIME",
    'D,MTPASA,DUIDAVAILABILITY,3,"2027/02/{0} 09:00:00","2027/03/{1} 00:00:00",NSW1,{2},{3},{4},',
    availability(),
)
AEMO += 'C,"END OF REPORT",171\n'


def as_workbook(path, text):
    book = Workbook()
    book.active.append(["About this report"])
    sheet = book.create_sheet("Report")
    for row in csv.reader(text.splitlines()):
        cells = (datetime.fromisoformat(c) if c.startswith("2027-") else c or None for c in row)
        sheet.append([float(cell) if str(cell).isdigit() else cell for cell in cells])
    book.save(path)


@pytest.mark.parametrize(
    "text",
    [ENTSOE_PY, ENTSOE_FILES, ELEXON, RTE, CAISO],
    ids=["entsoe-py", "ENTSO-E", "Elexon", "RTE", "CAISO"],
)
def test_a_list_reads_after_one_round_of_the_flags_that_are_offered(tmp_path, text):
    faults = question(tmp_path, **FILES, outages=text).faults
    typed = " ".join(offers(fault)[-1] for fault in faults).replace("ZONE", "Europe/Brussels")
    assert out_mw(run(tmp_path, typed, **FILES, outages=text)) == RIGHT


@pytest.mark.parametrize(
    ("title", "file", "text"),
    [
        ("ERCOT, unplanned resource outages", "unplanned_outages.xlsx", ERCOT),
        ("AEMO, MT PASA availability", "duid_availability.csv", AEMO),
    ],
    ids=["ERCOT", "AEMO"],
)
def test_a_list_reads_by_its_recipe(tmp_path, title, file, text):
    if file.endswith(".xlsx"):
        as_workbook(tmp_path / file, text)
    else:
        (tmp_path / file).write_text(text)
    (tmp_path / "outages.sql").write_text(RECIPES[title])
    assert out_mw(run(tmp_path, **FILES)) == RIGHT


def test_midnight_in_a_workbook_ends_the_day_before(tmp_path):
    as_workbook(tmp_path / "outages.xlsx", CAISO)
    assert out_mw(run(tmp_path, "--skip 'RESOURCE ID=Dune'", **FILES)) == RIGHT


def test_daily_reports_that_are_stacked_read_by_their_recipe(tmp_path):
    header, *rows = (line.removeprefix(",") for line in CAISO.splitlines()[3:])
    earlier = "1702,Birch,Birch,PLANNED,PLANT_MAINTENANCE,2027-03-15 07:00:00,,100,300,190"
    reports = [f"2027-03-16,{earlier}", *(f"2027-03-28,{row}" for row in rows)]
    text = "\n".join([f"Report Date,{header}", *reports, ""])
    (tmp_path / "outages.sql").write_text(RECIPES["CAISO, daily reports stacked"])
    assert out_mw(run(tmp_path, **FILES, outages=text)) == RIGHT


@pytest.mark.parametrize("text", [ERCOT, AEMO], ids=["ERCOT", "AEMO"])
def test_a_list_that_needs_a_recipe_is_not_misread_without_it(tmp_path, text):
    assert "outages.sql" in str(question(tmp_path, **FILES, outages=text))
