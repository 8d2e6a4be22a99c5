"""Plots that a page shows and a paper can use: each as PNG and PDF, with the numbers that it draws."""

from __future__ import annotations

import csv
import io
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from stetho.report.templates import data_uri
from stetho.tables.write import write_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: One column of a journal, which a phone also shows at full size.
COLUMN_IN = 3.4

_FOLDER, _INDEX = "figures", "captions.csv"
_DPI = 300


@dataclass(frozen=True)
class Plot:
    """`name` is the stem of its files. `pdf` is empty if it was not asked for."""

    name: str
    caption: str
    numbers: pd.DataFrame
    png: bytes
    pdf: bytes

    @property
    def uri(self) -> str:
        return data_uri(self.png, "image/png")


def finish(fig: Figure, name: str, caption: str, numbers: pd.DataFrame, *, for_print: bool = True) -> Plot:
    """Draw a figure. Call it inside the block of `stetho.report.templates.figure`."""
    png, pdf = io.BytesIO(), io.BytesIO()
    fig.savefig(png, format="png", dpi=_DPI if for_print else _DPI / 2, pil_kwargs={"compress_level": 3})
    if for_print:
        fig.set_layout_engine(None)  # the layout is settled; with "none", savefig would still draw twice
        fig.savefig(pdf, format="pdf", dpi=_DPI, metadata={"CreationDate": None})
    return Plot(name, caption, numbers, png.getvalue(), pdf.getvalue())


def drawable(text: str, most: int = 28, *, otherwise: str = "") -> str:
    """A user's text for a figure: shortened, or `otherwise` if the font lacks its script."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    text, font = "".join(filter(str.isprintable, text)), get_font(findfont(FontProperties()))
    if otherwise and not all(font.get_char_index(ord(letter)) for letter in text):
        return otherwise
    return text if len(text) <= most else f"{text[: most // 2]}…{text[len(text) - (most - 1) // 2 :]}"


def write_plots(plots: Sequence[Plot], draft: Path, folder: Path) -> None:
    """Write ``figures/`` into `draft`, which is to become `folder`. The user's own files in an earlier one are kept."""
    new, old = draft / _FOLDER, folder / _FOLDER
    if not plots and not old.is_dir():
        return
    new.mkdir()
    if old.is_dir():
        shutil.copytree(
            old, new, dirs_exist_ok=True, symlinks=True, ignore=lambda at, _: _ours(old) * (Path(at) == old)
        )
    for plot in plots:
        (new / f"{plot.name}.png").write_bytes(plot.png)
        (new / f"{plot.name}.pdf").write_bytes(plot.pdf)
        write_table(plot.numbers, new / f"{plot.name}.csv")
    write_table(
        pd.DataFrame([(plot.name, plot.caption) for plot in plots], columns=["figure", "caption"]), new / _INDEX
    )


def _ours(folder: Path) -> list[str]:
    """The files that an earlier run wrote."""
    if not (folder / _INDEX).is_file():
        return []
    with (folder / _INDEX).open(encoding="utf-8-sig", errors="replace", newline="") as index:
        return [f"{row.get('figure')}.{suffix}" for row in csv.DictReader(index) for suffix in ("png", "pdf", "csv")]
