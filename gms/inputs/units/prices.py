"""What each unit's energy costs: a column of prices, or RTS-GMLC's fuel prices and heat rates.

A fault in the prices stops the reading only if they were asked for. Otherwise it is a note.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gms.errors import refusal
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.columns import ColumnChoice, named_column
from gms.inputs.tables.labels import ENERGY_IN_MWH, Topic, parse_header
from gms.inputs.tables.numbers import is_empty, read_numbers
from gms.inputs.tables.table import Table
from gms.inputs.tables.unused import claim_columns, naming
from gms.model import Unit
from gms.model.arrays import Floats
from gms.model.prices import price_faults
from gms.notices import listed, quoted
from gms.own_code import is_reference
from gms.registry import find_objective

FIELD = "marginal_cost"
_CODES = "usd eur gbp aud cad nzd chf cny rmb inr jpy krw nok sek dkk pln czk zar brl mxn"
# A `variable cost` may leave out the fuel, so it is read only if it is named.
_PRICE = Topic(r"(short run )?marginal ?costs?|srmc", f"{_CODES} euro us r c ct cents p mwh kwh")
_CURRENCY = re.compile(rf"(?i)[$€£¥₹]|(?<![a-z])({_CODES.replace(' ', '|')})(?![a-z])")
_CENTS = re.compile(r"(?i)¢|(?<![a-z])(c|ct|cents?|p|pence)\s*(/|per|_)")
_PER = re.compile(r"(?i)(?:/|(?<![a-z])per)[\s_]*([a-z]+)")
_THOUSANDS = re.compile(r"(?i)(?<![a-z])([km] ?([$€£]|usd|eur)|thousand|million|'000)")
_FUEL_PRICE, _VOM = "Fuel Price $/MMBTU", "VOM"
_HEAT_RATES = ("HR_avg_0", *(f"HR_incr_{point}" for point in range(1, 5)))


def with_prices(
    units: Sequence[Unit], table: Table, columns: ColumnChoice, options: ReadOptions, log: Log
) -> list[Unit]:
    """`table` has a row for each unit."""
    own, priced = Log(), list(units)
    with own.carrying_on():
        if (prices := _read_prices(table, columns, options, own)) is not None:
            known = (None if math.isnan(price) else round(price, 9) for price in prices.tolist())
            priced = [replace(u, marginal_cost=p) for u, p in zip(units, known, strict=True)]
            own.add(*price_faults(priced, table.places()))
    if own.faults and not _are_asked_for(options):
        text = "its prices are not used, so there is no fuel cost. " + own.faults[0].problem
        log.note(table.source, text, "unread-prices")
        return list(units)
    log.take(own.result(None))
    # A price that could not be read is already a fault, and must not cause further ones.
    return [replace(unit, marginal_cost=0.0) for unit in units] if own.faults else priced


def _are_asked_for(options: ReadOptions) -> bool:
    name = options.objective
    is_named = isinstance(name, str) and not is_reference(name)
    is_column_named = any(key.endswith(FIELD) for key in options.columns)
    return is_column_named or (is_named and find_objective(name).uses_prices)


def _read_prices(
    table: Table, columns: ColumnChoice, options: ReadOptions, log: Log
) -> Floats | None:
    spare = {table.headers[column]: column for column in columns.spare()}
    found = [column for header, column in spare.items() if _PRICE.covers(header)]
    if (named := named_column(table, FIELD, options, log)) is not None:
        found = [named]
    if len(found) > 1:
        headers = [table.headers[column] for column in found]
        hint = "Give " + naming(table, FIELD, *headers) + "."
        raise refusal(
            table.source, f"{listed(headers)} could each be {FIELD}.", hint, "which-column"
        )
    if found:
        claim_columns(table, {found[0]: FIELD}, log)
        return _stated_prices(table, found[0], options, log)
    if {_FUEL_PRICE, _VOM, _HEAT_RATES[0], "Output_pct_0"} <= spare.keys():
        return _prices_by_heat_rate(table, spare, options, log)
    return None


def _stated_prices(table: Table, column: int, options: ReadOptions, log: Log) -> Floats:
    header, cells = table.headers[column], table.columns[column]
    of_currency = [at for at, each in enumerate(table.headers) if "currency" in each.lower()]
    signs = {found[0].upper() for cell in cells if (found := _CURRENCY.search(str(cell)))}
    for named in (signs, *({c.upper() for c in table.texts(at)} for at in of_currency)):
        if len(named := {each for each in named if not is_empty(each)}) > 1:
            problem = f"The prices are in several currencies: {listed(sorted(named))}."
            raise refusal(table.source, problem, "Convert them to one.", "price-unit")
    bare = [_CURRENCY.sub("", cell).strip() if isinstance(cell, str) else cell for cell in cells]
    numbers = read_numbers(table.with_column(column, bare), column, options, log)
    for row in list(numbers.units)[:1]:
        problem = f"{table.shown(row, column)} has a unit of its own."
        raise refusal(table.where(row), problem, "Give the cost of one MWh.", "price-unit")
    per = found[1].lower() if (found := _PER.search(header)) else parse_header(header).unit or "mwh"
    if per not in ENERGY_IN_MWH or _THOUSANDS.search(header):
        problem = f"{quoted(header)} is not the plain cost of an amount of energy."
        raise refusal(table.source, problem, "Give the cost of one MWh.", "price-unit")
    factor = (0.01 if _CENTS.search(header) else 1.0) / ENERGY_IN_MWH[per]
    if factor != 1:
        text = f"multiplied {quoted(header)} by {factor:g}, for the cost of one MWh"
        log.note(table.source, text)
    return factor * numbers.values


def _prices_by_heat_rate(
    table: Table, spare: dict[str, int], options: ReadOptions, log: Log
) -> Floats:
    """The mean cost at full output. Heat rates are in Btu/kWh, up to each share of the output."""

    def values(header: str) -> Floats:
        if header not in spare:
            return np.full(len(table), np.nan)
        claim_columns(table, {spare[header]: ""}, log)
        return read_numbers(table, spare[header], options, log).values

    rates = np.array([values(header) for header in _HEAT_RATES])
    shares = np.array([values(f"Output_pct_{point}") for point in range(len(rates))])
    steps = np.diff(np.fmax.accumulate(shares), axis=0, prepend=0)
    mmbtu_per_mwh = np.where(steps == 0, 0, rates * steps).sum(axis=0) / 1000
    mmbtu_per_mwh /= np.where(steps.any(axis=0), steps.sum(axis=0), np.nan)
    fuel_price = values(_FUEL_PRICE)
    log.note(table.source, f"{FIELD} is VOM plus the fuel price times the heat rate at full output")
    return values(_VOM) + np.where(fuel_price == 0, 0, fuel_price * mmbtu_per_mwh)
