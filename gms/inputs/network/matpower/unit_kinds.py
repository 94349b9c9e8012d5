"""What MATPOWER's `genfuel` and `gentype` say of a generator, in the words of a fleet list."""

from gms.inputs.tables.labels import variable_kind

# Those of MATPOWER's standard codes that are not firm capacity.
_CODES_OF_KIND = {
    "storage": "BA CE CP ES FW PS",
    "wind": "WT WS W1 W2 W3 W4",
    "solar": "PV",
    "variable output": "HA HB HK",
    "flexible demand": "DL MP",
    "reactive support": "SC SV SYNCGEN",
}
_KIND_OF_CODE = {code: kind for kind, codes in _CODES_OF_KIND.items() for code in codes.split()}
_UNTELLING = {"", "OTHER", "UNKNOWN", "OT", "UN"}


def unit_type(fuel: str, code: str, most_mw: float, least_mw: float) -> str:
    """Either label can rule a unit out: a store of compressed air, say, also burns gas.

    With no telling label, one that can take just as much power as it gives is storage.
    """
    if variable_kind(fuel):
        return fuel
    if kind := _KIND_OF_CODE.get(code.upper()) or _KIND_OF_CODE.get(fuel.upper()):
        return kind
    if {fuel.upper(), code.upper()} <= _UNTELLING and least_mw == -most_mw:
        return "storage"
    return fuel or code
