"""The plain evaluator, which scores and checks every result. It uses no compiled code."""
