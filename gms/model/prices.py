"""What the prices of units must satisfy, and what an objective in money needs of a case."""

from collections.abc import Iterator, Sequence

from gms.limits import MAX_PRICE, MAX_VOLL
from gms.model.fleet import Unit, within
from gms.model.load import Load
from gms.notices import Fault, Placeholder, listed, option, setting


def price_faults(units: Sequence[Unit], places: Sequence[str] = ()) -> Iterator[Fault]:
    for at, unit in enumerate(units):
        if (price := unit.marginal_cost) is not None and not within(price, -MAX_PRICE, MAX_PRICE):
            problem = f"'{unit.name}' has a marginal cost of {price}."
            hint = f"Give the cost of one MWh, from {-MAX_PRICE:,.0f} to {MAX_PRICE:,.0f}."
            yield Fault(problem, hint, places[at] if places else f"unit {at + 1}", "bad-price")


def unpriced_faults(
    asker: str, units: Sequence[Unit], places: Sequence[str] = ()
) -> Iterator[Fault]:
    """`asker` is what needs the prices, as the subject of a sentence."""
    lacking = [at for at, unit in enumerate(units) if unit.marginal_cost is None]
    if lacking := [at for at in lacking if not units[at].is_store]:
        problem = f"{asker} needs a price for every unit, and there is none for "
        problem += f"{listed(units[at].name for at in lacking)}."
        hint = "Give each a marginal_cost for one MWh, which is 0 if it burns nothing. For another "
        hint += "header, give " + setting(columns={"marginal_cost": Placeholder("HEADER")}) + "."
        yield Fault(problem, hint, places[lacking[0]] if places else "units", "objective-needs")


def why_no_fuel_cost(units: Sequence[Unit], load: Load) -> str:
    """A clause, or nothing if there is one."""
    if not load.is_hourly:
        return "the load has only peaks"
    if any(unit.is_store for unit in units):
        return "gms cannot work out what stores would save"
    if unpriced := [unit.name for unit in units if unit.marginal_cost is None]:
        return f"there is no price for {listed(unpriced, 2)}"
    if unrated := [unit.name for unit in units if unit.forced_outage_rate is None]:
        return f"there is no outage rate for {listed(unrated, 2)}"
    return ""


def voll_faults(objective: str, voll: float | None, units: Sequence[Unit]) -> Iterator[Fault]:
    """Below the dearest price, it would pay to shed load while that unit stood idle."""
    least = max([0, *(unit.marginal_cost or 0 for unit in units)])
    if voll is None:
        problem = f"The objective {objective} needs the value of lost load."
        hint = "Give " + setting(voll=Placeholder("X")) + ", the cost of each MWh that goes "
        yield Fault(problem, hint + "unserved, in the currency of the prices.", "", "no-voll")
    elif not within(voll, least, MAX_VOLL):
        span = f"Give from the dearest unit's price, {least:,.10g}, to {MAX_VOLL:,.0f}, for one "
        span += "MWh and in the currency of the prices."
        yield Fault(f"The value of lost load is {voll:,.10g}.", span, option("voll"), "bad-voll")
