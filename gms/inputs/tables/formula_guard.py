"""The apostrophe that keeps a spreadsheet from running text as a formula, put on and taken off."""

import re

# Apostrophes count as part of the risky start, so that a name which has its own survives the trip.
_RISKY = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def guard(text: str) -> str:
    return f"'{text}" if _RISKY.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _RISKY.match(text, 1) else text
