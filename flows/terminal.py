"""Notices for the person at the terminal. Results go to standard output, and these do not."""

import sys
from contextlib import suppress

from gms.notices import Notice, worded
from gms.report.safe_text import printable


def say(*notices: str | Notice) -> None:
    with suppress(OSError):  # A closed terminal, or a full log file, must not end a study.
        for notice in notices:
            text = notice.message if isinstance(notice, Notice) else notice
            print(printable(worded(text, "terminal")), file=sys.stderr, flush=True)
