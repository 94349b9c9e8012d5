"""A URL in place of a path. fsspec is imported only when one is read.

A URL's password and query may be secrets. They are taken out where it first becomes a path, and
stay in this module, so no message, report or store can have them.
"""

import errno
import os
import posixpath
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path, PosixPath
from typing import Any

from gms.errors import refusal

# `Path` makes one slash of a URL's two. A single letter is a drive, and fsspec chains with "::".
_URL = re.compile(
    r"""(?sx) \s* (?P<scheme> [A-Za-z][\w+.:-]+ ) : (?: [/\\]+ | $ )
    (?: (?P<user> [^/?]* | [^/:@\[]+ : (?! \d+[/?] ) .*? ) @ )?
    (?P<host> [^/?]* ) (?P<path> .*? ) (?P<query> \?.* )? \s*"""
)
_WEB = ("http", "https")
_STAND_IN = re.compile(r"hidden-\d+")
_secrets: dict[str, tuple[str, str]] = {}
"""By the start of a URL as it is shown, its true start and its query."""


def is_url(given: object) -> bool:
    return isinstance(given, str | os.PathLike) and bool(_URL.fullmatch(os.fspath(given)))


def as_path(given: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """A path or a URL, as it reads from `folder`, which may be either."""
    if not (url := _URL.fullmatch(hidden(os.fspath(given if is_url(given) else folder / given)))):
        return Path(folder / given)
    scheme, user = url["scheme"].lower(), f"{url['user']}@" if url["user"] else ""
    if scheme == "file":
        return Path("/", url["host"] + url["path"])
    if ":" in scheme or not url["host"]:
        raise refusal(f"{scheme}://", "This is no plain URL.", "Write it like s3://bucket/name.")
    path = posixpath.normpath(url["path"] + (url["query"] or "") or "/")
    return Url(f"{scheme}:/{user}{url['host']}{path}")


def hidden(text: str) -> str:
    """A URL with a stand-in for its secrets, by which this process can still read it."""
    if not (url := _URL.fullmatch(text)):
        return text
    scheme, user, query = url["scheme"].lower(), url["user"] or "", url["query"] or ""
    has_login = ":" in user or (scheme in _WEB and user and not _STAND_IN.fullmatch(user))
    if not (has_login or "=" in query or (scheme in _WEB and query)):
        return text
    secret = f"{scheme}://{user and user + '@'}{url['host']}", query
    shown = next((start for start, known in _secrets.items() if known == secret), None)
    shown = shown or f"{scheme}://hidden-{len(_secrets) + 1}@{url['host']}"
    _secrets[shown] = secret
    return shown + url["path"]


def without_secrets(text: str) -> str:
    """Running text, with each URL in it as `hidden` gives it."""
    return re.sub(r"""\w[\w+.-]+://[^\s"']+""", lambda url: hidden(url[0]), text)


def may_hold_secret(text: str) -> bool:
    """A relative name can have a signed query too, beside a file that is at a URL."""
    return without_secrets(text) != text or bool(re.search(r"\?[\w-]+=", text))


class Url(PosixPath):
    """A file or a folder that fsspec reads. It answers what the readers ask of a `Path`.

    What is not there raises `FileNotFoundError`, and any other failure is an `InputError`.
    """

    def __str__(self) -> str:
        return super().__str__().replace(":/", "://", not self.root)

    def __repr__(self) -> str:
        return f"Url({str(self)!r})"

    def absolute(self, strict: bool = False) -> "Url":
        return self

    resolve = absolute

    @property
    def has_secret(self) -> bool:
        return "//".join(self.parts[:2]) in _secrets

    @contextmanager
    def reached(self) -> Iterator[tuple[Any, str]]:
        """Yields fsspec's file system, and the path in it."""
        from fsspec import url_to_fs

        shown = "//".join(self.parts[:2])
        start, query = _secrets.get(shown, (shown, ""))
        try:
            system, path = url_to_fs(str(self).replace(shown, start, 1) + query)
            system.invalidate_cache()
            yield system, path
        except ImportError as error:
            hint = str(error)
            if self.parts[0][:-1] in ("s3", "s3a", *_WEB):
                hint = "Install gms with its extra s3: pip install '.[s3]' in its folder."
            raise refusal(str(self), "A package is missing.", hint, "missing-extra") from None
        except Exception as error:  # Each file system has errors of its own.
            # Over HTTP, every failure comes as the cause of a file that is not found.
            cause = error.__cause__ if isinstance(error, FileNotFoundError) else error
            if cause is None or getattr(cause, "status", None) == 404:
                raise FileNotFoundError(str(self)) from None
            hint = "Check the address, the network and the credentials."
            problem = f"It cannot be reached ({self._reason(cause)})."
            raise refusal(str(self), problem, hint, "unreachable") from None

    def stat(self, *, follow_symlinks: bool = True) -> os.stat_result:
        with self.reached() as (system, path):
            info = system.info(path)
            # A web server's folder is a page of links.
            is_page = info.get("mimetype") == "text/html" and system.isdir(path)
        mode = stat.S_IFDIR if is_page or info["type"] == "directory" else stat.S_IFREG
        return os.stat_result((mode, 0, 0, 0, 0, 0, info["size"] or 0, 0, 0, 0))

    def exists(self, *, follow_symlinks: bool = True) -> bool:
        return bool(self._mode())

    def is_dir(self, *, follow_symlinks: bool = True) -> bool:
        return stat.S_ISDIR(self._mode())

    def is_file(self, *, follow_symlinks: bool = True) -> bool:
        return stat.S_ISREG(self._mode())

    def iterdir(self) -> Any:
        with self.reached() as (system, path):
            entries = {each.rstrip("/") for each in system.ls(path, detail=False)} - {path}
        names = {each.rpartition("/")[2] for each in entries}
        return (self / name for name in sorted(names) if not name.startswith("?"))

    def glob(self, pattern: Any, **_: Any) -> Any:
        """Only within this folder. Unlike fsspec's, it does not take a refusal for no match."""
        found = self.iterdir() if len(self.parts) > 1 and self.is_dir() else ()
        return (each for each in found if each.name == pattern or fnmatchcase(each.name, pattern))

    def download(self, most_bytes: int) -> bytes:
        content = bytearray()
        with self.reached() as (system, path), system.open(path, "rb") as stream:
            while len(content) < most_bytes and (part := stream.read(most_bytes - len(content))):
                content += part
        if not content and self.is_dir():
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        return bytes(content)

    def _mode(self) -> int:
        try:
            return self.stat().st_mode
        except FileNotFoundError:
            return 0

    def _reason(self, error: BaseException) -> str:
        """An error's own text may quote any part of the address."""
        if self.has_secret:
            return f"{type(error).__name__} {getattr(error, 'status', '')}".strip()
        return without_secrets(str(error)).rstrip(".") or type(error).__name__
