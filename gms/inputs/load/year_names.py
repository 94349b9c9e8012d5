"""The names of weather years, in headers, cells and the names of files."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from gms.inputs.tables.grid import Cell, Grid, cell_text
from gms.inputs.tables.header_row import filled, header_above_data, is_comment, is_data, top_rows
from gms.inputs.tables.labels import parse_header

_YEAR = r"(?<!\d)((?:19|20)\d\d)(?:[/-](?:19|20)?(\d\d))?(?!\d)"
_NUMBERED = (
    r"(?<![a-z])(?:w[sy]|[cf]y|(?:(?:weather|climate)[ _]?)?(?:year|scenario)|weather|climate|scen|"
    r"sample|member|ensemble|sim(?:ulation)?|run|draw|trace|iteration|reali[sz]ation)"
    r"[ _#-]?\d+(?:[/-]\d\d(?:\d\d)?)?(?!\d)"
)
_LETTERED = r"(?<![a-z])(?:scenario|sample|year|case)[ _-][a-z](?![a-z\d])"
_WORD = (
    r"(?<![a-z])(?:low|mid|medium|high|base|central|reference|mild|cold|hot|warm|dry|wet|normal|"
    r"average|typical|extreme|p[159]0)(?![a-z\d])"
)
_NUMBERS_A_PLACE = r"bus|node|feeder|substation|zone|area|region|site|farm|plant|unit|meter|id"
_GRADES_A_PART = r"voltage|tension|income|density|speed|country|land"


def year_tokens(names: Sequence[str], by_words: bool = True) -> dict[int, tuple[str, str]]:
    """For each name that holds a year's, that and the rest: `North 2018` has `2018` and `North`.

    Empty unless the same thing is named for several years.
    """
    for pattern in (_NUMBERED, _YEAR, _LETTERED, _WORD)[: 4 if by_words else 2]:
        split = _split(names, pattern)
        rests = Counter(parse_header(rest).key for _, rest in split.values())
        others = [name for at, name in enumerate(names) if at not in split]
        is_code = pattern == _YEAR and "" in rests and any(n.isdecimal() for n in others)
        is_part = any(
            re.fullmatch(_NUMBERS_A_PLACE if pattern == _YEAR else _GRADES_A_PART, rest)
            for rest in rests
        )
        years = {year.casefold() for year, _ in split.values()}
        repeats = (min if pattern == _WORD else max)(rests.values(), default=0) > 1
        if len(years) > 1 and repeats and not (is_code or is_part):
            return split
    return {}


def _split(names: Sequence[str], pattern: str) -> dict[int, tuple[str, str]]:
    """What all the names share, such as the year that is planned, tells none of them apart."""
    found = [list(re.finditer(pattern, name, re.IGNORECASE)) for name in names]
    tokens = [{match[0] for match in matches} for matches in found if matches]
    shared = set.intersection(*tokens) if tokens else set()
    split = {}
    for at, (name, matches) in enumerate(zip(names, found, strict=True)):
        if own := [match for match in matches if match[0] not in shared] or matches:
            rest = (
                f"{name[: own[-1].start()].rstrip('_-:, ')} {name[own[-1].end() :].lstrip('_-:,')}"
            )
            split[at] = own[-1][0], " ".join(re.sub(r"[(\[] *[)\]]", "", rest).split())
    return split


def name_in(text: str) -> str:
    """The year that a file's name holds, if any."""
    found = (re.findall(f"(?i)({pattern})", text) for pattern in (_NUMBERED, _YEAR))
    last = next((each[-1] for each in found if each), "")
    return last if isinstance(last, str) else last[0]


def matching_name(name: str, others: Iterable[str]) -> str | None:
    """The same name, or else the only one with the same number: `CY1995` and `1995`."""
    names = list(others)
    for key in (str.casefold, _number):
        if len(found := [other for other in names if key(other) == key(name)]) == 1:
            return found[0]
    return None


def _number(name: str) -> str:
    if year := re.search(_YEAR, name):
        return f"{year[1]}/{year[2]}"
    numbered = re.fullmatch(r"\D*?0*(\d+)", name)
    return numbered[1] if numbered else parse_header(name).full_key or name


def header_of_years(grid: Grid) -> int | None:
    """A header such as `2018,2019,2020` looks like the first row of figures."""
    if (header := header_above_data(grid)) is None:
        return None
    below = [i for i in top_rows(grid) if i > header and not is_comment(grid.rows[i])]
    found = [index for index in below if _is_row_of_years(grid.rows[index])]
    if len(found) != 1:
        return header
    above = (grid.rows[index] for index in (header, *below) if 0 <= index < found[0])
    is_widest = all(filled(row) < filled(grid.rows[found[0]]) for row in above)
    return found[0] if is_widest else header


def _is_row_of_years(row: list[Cell]) -> bool:
    figures = [cell_text(cell) for cell in row if is_data(cell)]
    if len(figures) < 2 or not all(re.fullmatch(r"(19|20)\d\d", text) for text in figures):
        return False
    has_words = any(cell != "" and not is_data(cell) for cell in row)
    return has_words or sorted(set(figures)) in (figures, figures[::-1])
