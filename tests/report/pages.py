"""How a page comes out in Chromium, on a phone and on paper."""

import shutil
import subprocess
from typing import NamedTuple
from xml.etree import ElementTree

import pytest

PHONE = {"width": 390, "height": 844}

_TEXT_SIZES = """() => [...document.querySelectorAll("figure svg text")].map(text => {
    const {a, b} = text.getScreenCTM();
    return parseFloat(getComputedStyle(text).fontSize) * Math.hypot(a, b);
})"""
# Poppler gives whole sizes, and zooms no further than this.
_ZOOM = 3


class Printed(NamedTuple):
    """The words of each page, and the size of the smallest of them."""

    pages: list[str]
    smallest_text_pt: float


def smallest_chart_text_px(tab):
    """In a phone's window, where only charts and tables may scroll sideways."""
    tab.set_viewport_size(PHONE)
    assert tab.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    return min(tab.evaluate(_TEXT_SIZES))


def printed(tab, folder):
    """Print to `printed.pdf` on A4, and read that back."""
    if shutil.which("pdftohtml") is None:
        pytest.skip("Poppler's pdftohtml is not on PATH")
    tab.pdf(path=(pdf := folder / "printed.pdf"), format="A4")
    command = ["pdftohtml", "-xml", "-stdout", "-i", "-zoom", str(_ZOOM), pdf]
    root = ElementTree.fromstring(subprocess.run(command, capture_output=True, check=True).stdout)
    pages = [" ".join(" ".join(page.itertext()).split()) for page in root.iter("page")]
    return Printed(pages, min(float(font.get("size")) for font in root.iter("fontspec")) / _ZOOM)
