"""Week costs: a plain evaluator that reports, and compiled costs that search."""
