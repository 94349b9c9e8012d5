"""Self-contained HTML pages. Everything is escaped, but for `inline_svg` and `inline_script`."""

import base64
import hashlib
import re
from importlib.resources import files
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from gms.report.safe_text import printable

_TAG = re.compile(r"<[^>]*>")
_ID_OR_LINK = re.compile(r' id="|url\(#|href="#')


class Script(NamedTuple):
    """The page's policy names the `digest`, so that no other script can run."""

    code: Markup
    digest: Markup


def _shown(value: object) -> object:
    return printable(value) if type(value) is str else value


def render_page(template: str, **values: object) -> str:
    environment = Environment(
        loader=PackageLoader("gms.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(values)


def inline_script(name: str) -> Script:
    code = (files("gms.report") / "templates" / name).read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    return Script(Markup(code), Markup(digest))


def inline_svg(svg: str, name: str) -> Markup:
    """Matplotlib's SVG as part of a page. Figures repeat each other's ids, so `name` leads them."""
    return Markup(_TAG.sub(lambda tag: _ID_OR_LINK.sub(rf"\g<0>{name}-", tag[0]), svg))
