"""Week costs: a plain evaluator that reports, and compiled costs that search."""

OBJECTIVE_UNITS = {"peak-eens": "MW", "eens": "MWh", "squared-reserve": "MW²"}
