"""Self-contained HTML pages in one look, and the figures in them."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
from markupsafe import Markup
from matplotlib.figure import Figure

from wss.bundled import release
from wss.plots.series import has_salinity, salinity_unit
from wss.plots.style import quiet_glyphs
from wss.plots.text import money, number, printable
from wss.words import counted

_TEMPLATES = Path(__file__).parent / "templates"
# Users' text cannot match: in an SVG its "<" is escaped.
_SVG_CLUTTER = re.compile(r"<!--.*?-->|<style.*?</style>|(?<=<g) id=\"[^\"]*\"", re.DOTALL)
_SVG_ROOT = re.compile(r".*?<svg[^>]*viewBox=\"([^\"]*)\"[^>]*>", re.DOTALL)


def _shown(value: Any) -> Any:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def render(template: str, folder: str | os.PathLike[str] | None = None, /, **context: Any) -> bytes:
    """Fill a template, from `folder` or the report's own. Everything in it is escaped.

    Every page needs its `case`, and its `kind` as a title.
    """
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([*filter(None, [folder]), _TEMPLATES]),
        autoescape=True,
        # A template runs once, so optimizing it costs more than it saves.
        optimized=False,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "money": money, "counted": counted}
    environment.globals |= {"has_salinity": has_salinity, "salinity_unit": salinity_unit}
    environment.globals["version"] = release()
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(template).render(context).encode()


@contextmanager
def default_style() -> Iterator[None]:
    """Draw a page's figures in this block, so that a user's matplotlib settings stay out."""
    with mpl.rc_context():
        mpl.rcParams.update({k: v for k, v in mpl.rcParamsDefault.items() if k != "backend"})
        mpl.rcParams["font.family"] = "DejaVu Sans"
        yield


def svg(figure: Figure, description: str) -> Markup:
    """The figure as inline SVG. Its text stays text, so the browser draws any script."""
    buffer = io.StringIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": description}
    with mpl.rc_context(settings), quiet_glyphs():
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(buffer, format="svg", metadata=blank, transparent=True)
    text = _SVG_CLUTTER.sub("", buffer.getvalue())
    root = _SVG_ROOT.match(text)
    assert root is not None
    start = Markup('<svg class="chart" role="img" aria-label="{}" viewBox="{}">')
    return start.format(printable(description), root[1]) + Markup(text[root.end() :])


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with quiet_glyphs():
        options = {"compress_level": 3}
        figure.savefig(buffer, format="png", metadata={"Software": None}, pil_kwargs=options)
    return buffer.getvalue()
