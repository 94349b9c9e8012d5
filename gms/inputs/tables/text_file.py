"""From a path to bytes, and from bytes to text."""

import codecs
import re
import unicodedata
from pathlib import Path

from gms.errors import refusal, suggest
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState

MAX_FILE_BYTES = 200_000_000

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CYRILLIC_WORD = re.compile(rb"[\xa8\xb9\xc0-\xdf]*[\xb8\xe0-\xff]*")
_WINDOWS_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1255, 1256, 932, 936, 949, 950)]


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        size = path.stat().st_size
        if size <= limit:
            with path.open("rb") as stream:
                content = stream.read(limit + 1)  # A pipe has no size until it is read.
            size = len(content)
    except FileNotFoundError:
        beside = [each.name for each in path.parent.glob("*.*")]
        hint = suggest(path.name, beside) if beside else ""
        hint = hint if hint.startswith("Did") else "Check the path."
        raise refusal(str(path), "No such file.", hint) from None
    except OSError as error:
        raise refusal(str(path), f"{error.strerror}.", "Give a file that can be read.") from None
    if size > limit:
        problem = f"The file is larger than the limit of {limit // 10**6} MB."
        raise refusal(str(path), problem, "Keep only the rows and columns that are needed.")
    return content


def decode(content: bytes, source: str, state: ReadingState) -> str:
    encoding = _marked_encoding(content)
    if encoding is None:
        try:
            content.decode("utf-8")
            encoding = "utf-8"
        except UnicodeDecodeError:
            if not state.options.encoding and (mended := _mended_utf8(content)):
                state.note(source, "UTF-8 with some stray bytes, which were read as cp1252")
                return decode(mended, source, state)
            encoding = state.options.encoding or _guess_code_page(content, source, state)
    try:
        text = content.decode(encoding).rstrip("\0\x1a")
    except UnicodeError:
        hint = f"Save it as UTF-8, or give {setting('encoding', 'NAME')}."
        raise refusal(source, f"The file is not valid {encoding}.", hint) from None
    if "\0" in text and re.search("[\1-\6]", text):
        raise refusal(source, "This is not a text file.", "Save it as CSV, xlsx or parquet.")
    for invisible in "\0\ufeff\u200b":
        text = text.replace(invisible, "")
    text = re.sub(r"\r+\n|\r", "\n", unicodedata.normalize("NFC", text))
    return re.sub(r"(?m)^```\w*$", "", text) if "```" in text else text


def _mended_utf8(content: bytes) -> bytes | None:
    """A UTF-8 file that was then edited in a Windows program, as plain UTF-8."""
    text = content.decode("utf-8", "surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", text))
    if len(re.findall("[\x80-\ud7ff]", text)) < 3 * strays:
        return None
    return re.sub(
        "[\udc80-\udcff]+",
        lambda run: run[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"),
        text,
    ).encode()


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and separator.
    even, odd = content[:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 3 and even.count(0) < len(even) / 20:
        return "utf-16-le"
    if even.count(0) > len(even) / 3 and odd.count(0) < len(odd) / 20:
        return "utf-16-be"
    return None


def _guess_code_page(content: bytes, source: str, state: ReadingState) -> str:
    """Only names depend on the guess: digits and separators are the same in every code page."""
    from charset_normalizer import from_bytes

    words = re.findall(rb"[A-Za-z\x80-\xff]*[\x80-\xff][!-+@-~\x80-\xff]*", content[:1_000_000])
    sample = b" ".join(dict.fromkeys(words))
    # Lone accents are too little to tell code pages apart, and Western text is the likeliest.
    encoding = "cp1252"
    if re.search(rb"[\x8d\x8f\x9d]|[A-Za-z][\xa3\xb3\xb9][a-z]", sample):
        encoding = "cp1250"
    if all(map(_CYRILLIC_WORD.fullmatch, re.findall(rb"[\x80-\xff]+", sample))) and re.search(
        rb"[\xe0-\xff]{3}", sample
    ):
        encoding = "cp1251"
    elif re.search(rb"[\x80-\xff]{4}|[\x81\x90]", sample):
        best = from_bytes(sample, cp_isolation=_WINDOWS_PAGES).best()
        encoding = best.encoding if best else encoding
    example = b" ".join(sample.split()[:3]).decode(encoding, "replace")[:40]
    state.note(
        source,
        f"not UTF-8, so read as {encoding} (as in '{example}'); if that looks wrong, give "
        f"{setting('encoding', 'NAME')}",
    )
    return encoding
