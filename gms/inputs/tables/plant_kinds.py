"""The words for kinds of plant, in a fleet's types and in a profile's headers."""

from functools import lru_cache

from gms.inputs.tables.headers import parse_header

HYDRO = r"hydr[oa]|\b(reservoir|dam|ror|wat|water)\b|run of river|wasser"
_FUELLED = r"\b(gas|coal|oil|diesel|nuclear|biomass|ng|ccgt|ocgt)\b"
FIRM_KIND = (
    rf"{HYDRO}|{_FUELLED}|lignite|fossil|geotherm|petrol|kohle|kern|erdgas|nuclea|biomas|biogas|"
    r"\b(waste|peat|thermal|chp|nuc|col)\b"
)
_WIND = (
    r"\b(on|off)?wind(farm|park|energie|onshore|offshore|power)?\d*\b|\b(wnd|wt|wtg)\b|eoli|"
    r"^o(n|ff)shore$"
)
_PV = r"\b(rt|u|d|s|solar)?pv(gr)?\d*\b|photovolta|fotovolta"
_SUN = r"\b(solar\w*|sun|solaire)\b"
_SOLAR_THERMAL = r"\b(thermal|concentrated|concentrating|steam|st|trough|tower)\b"
_PUMPED = r"(?<!ohne )\bpump(ed|speicher\w*)|\b(phs|psh|hydro ?ps)\b"
_STORAGE = (
    r"\b(storage|batter(y|ies|ie\w*)|bess|ess|bat|li ion|lithium|flywheels?|caes)\b|"
    r"^(ba|ps|fw|mwh)\b|\bmwh$"
)
_SHEDDING = (
    r"\b((load)?shed(ding)?|voll|unserved|slack|dummy|curtailment|ens|nse)\b|^load$|"
    r"(lost|non served) (load|energy)"
)


@lru_cache(maxsize=4096)
def variable_kind(label: str) -> str:
    """What keeps a unit with this label from being firm, or nothing."""
    words = parse_header(label)
    if words.says(_FUELLED):
        return ""
    if words.says(_WIND):
        return "wind"
    if words.says(r"\bcsp\b") or (
        words.says(_SUN) and words.says(_SOLAR_THERMAL) and not words.says(_PV)
    ):
        return ""
    if words.says(_PV) or words.says(_SUN):
        return "solar"
    if words.says(_PUMPED) or (words.says(_STORAGE) and not words.says(HYDRO)):
        return "storage"
    if words.says(_SHEDDING) and not words.says(FIRM_KIND):
        return "load shedding"
    others = ("flexible demand", "variable output", "reactive support")
    return next(filter(words.says, others), "")
