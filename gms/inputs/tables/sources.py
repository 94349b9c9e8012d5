"""A table as it is often downloaded: gzipped, or alone in a zip file."""

import gzip
import io
import zipfile
import zlib

from gms.errors import refusal
from gms.inputs.tables.table import MAX_UNPACKED_BYTES, check_unpacked
from gms.words import listed

_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}


def unpacked(content: bytes, source: str) -> bytes:
    """The file inside, or the content itself if it is no archive."""
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_UNPACKED_BYTES + 1)
            check_unpacked(source, len(content))
        elif content.startswith(b"PK\3\4"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if _WORKBOOK_MEMBERS.isdisjoint(archive.namelist()):
                    return _only_member(archive, source)
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
        problem = f"This archive or workbook cannot be opened ({error})."
        raise refusal(source, problem, "Download or save it again, without a password.") from None
    return content


def _only_member(archive: zipfile.ZipFile, source: str) -> bytes:
    members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
    check_unpacked(source, sum(member.file_size for member in members))
    if len(members) != 1:
        problem = f"This archive holds {listed(m.filename for m in members) or 'no file'}."
        raise refusal(source, problem, "Unpack it, and give one file.")
    with archive.open(members[0]) as stream:
        return stream.read(MAX_UNPACKED_BYTES)
