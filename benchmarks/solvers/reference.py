"""The paper's systems, and the best objectives known before this project, for comparison only."""

from gms import Case, read_case

BEST_KNOWN = {
    "1ts": 70.8571,
    "2ts": 122.9109,
    "3ts": 192.4154,
    "3ts x 10": 1923.15,
    "rts79": 1945.91,
    "1ts-grid": 109.4156,
    "2ts-grid": 168.7007,
    "3ts-grid": 199.3633,
    "1ts-lines": 70.9972,
}


def paper_systems() -> list[Case]:
    return [read_case(name).case for name in ("1ts", "2ts", "3ts")]


def excess_pct(objective: float, name: str) -> float:
    return 100 * (objective / BEST_KNOWN[name] - 1)
