"""Taking the folders out of the paths in a text, as reports get sent on."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

# A path begins a word, which keeps "MW/h", "1/2" and web addresses whole.
_START = r"""(?<![^\s'"`‘“(\[{<=,;:])"""  # noqa: RUF001
_ROOT = r"(?:\.\.|~[\w.-]*|[A-Za-z]:)[/\\]+|(?<=:)/{3,}|\\\\+(?=\w+\\)|/(?=[^\s/]+(?: [^\s/]+)*/)"
# In running text, a folder's name may have spaces, but not after a file's ending or a sentence.
_FOLDER = r"""[^\s/\\"]+(?:(?<![.,:;'])(?<!\.\w\w)(?<!\.\w{3})(?<!\.\w{4}) [^\s/\\"]+)*[/\\]+"""
_QUOTED_FOLDERS = r"""(?<=")/[^\s/"][^"\n]*/|(?<=')/[^\s/'](?:[^'\n]|'\w)*/"""


class PathHider:
    """Leaves only the last name of each absolute path, and of each that begins with ~ or `..`.

    Args:
        known: Paths that the texts may hold. Their folders are found whatever their names, where
            running text would not show the end of a name such as "Smith, John".
    """

    def __init__(self, known: Iterable[str | Path]) -> None:
        home = Path("~").expanduser()
        folders = {
            each for path in map(Path, (home, Path.cwd(), *known)) for each in (path, *path.parents)
        }
        roots = sorted((f"{folder}/" for folder in folders if folder.root and folder.name), key=len)
        starts = "|".join([*map(re.escape, reversed(roots)), _ROOT])
        self._folders = re.compile(f"{_QUOTED_FOLDERS}|{_START}(?:{starts})(?:{_FOLDER})*")
        self._home = re.compile(rf"{_START}{re.escape(str(home))}(?<=\w)(?=\.?(?:[\s'\",:;)]|$))")

    def in_text(self, text: str) -> str:
        return self._folders.sub("", self._home.sub("~", text))

    def in_name(self, text: str) -> str:
        """A short hash stands for the folders, so that names that differ only there stay apart."""

        def tag(folders: re.Match[str]) -> str:
            digest = hashlib.sha256(folders[0].encode(errors="surrogatepass"))
            return f"…{digest.hexdigest()[:4]}/"

        return self._folders.sub(tag, self._home.sub("~", text))
