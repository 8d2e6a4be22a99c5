"""Self-contained pages: templates with autoescaping, and figures embedded in them."""

from __future__ import annotations

import base64
import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from stetho._version import __version__
from stetho.report.scripts import script

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")

_STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",  # the browser draws the text, so labels in any script show
    "svg.hashsalt": "stetho",
    "text.parse_math": False,  # a dollar sign in a user's label is text
}


@contextmanager
def figure(width_in: float = 6.4, height_in: float = 3.6) -> Iterator[Figure]:
    """A figure in the house style. Draw on it, and call `embed`, inside the block."""
    import matplotlib as mpl
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    with mpl.rc_context({**_STYLE, "axes.prop_cycle": cycler(color=PALETTE)}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        yield Figure(figsize=(width_in, height_in), layout="constrained")


def embed(fig: Figure, *, raster: bool = False) -> str:
    """The figure as a data URI for ``<img src>``: SVG, or PNG with `raster`."""
    buffer = io.BytesIO()
    if raster:
        fig.savefig(buffer, format="png", dpi=140)
    else:
        fig.savefig(buffer, format="svg", dpi=140, metadata={"Date": None})
    return data_uri(buffer.getvalue(), "image/png" if raster else "image/svg+xml")


def data_uri(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def number(value: float | None, digits: int = 3) -> str:
    """A number with fixed decimals, or a dash where it is missing."""
    return "–" if value is None or not math.isfinite(value) else f"{value:.{digits}f}"


def render(template: str, /, **context: Any) -> str:
    """Fill a template, named by its path under ``report/``."""
    return _environment().get_template(template).render(version=__version__, **context)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("stetho", "report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    environment.globals["script"] = script
    return environment
