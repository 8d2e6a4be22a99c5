"""What ``stetho chest`` reads: a file of synchronous channels, and a layout that says where the sensors were.

A layout has a row per sensor. Rows go with channels by the column ``channel`` (a name, or a number from 1), else by
``site`` if the file names its channels so, else in order.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stetho.audio.channels import pick_channel
from stetho.audio.limits import MIN_RATE_HZ, check_format
from stetho.audio.read import FLAGS, Channels, as_channels, sound_name
from stetho.audio.source import file_name
from stetho.errors import AudioError, InputError, SheetError
from stetho.evaluate.wording import count, listing
from stetho.tables.read import SHEET_SUFFIXES, Sheet, SheetSource, read_sheet

TEXTS = ("channel", "site", "place")
NUMBERS = ("x_cm", "y_cm", "distance_cm", "airway_cm", "row", "column", "height_cm")
_ALIASES = {"site": "name", "column": "col"}


@dataclass(frozen=True)
class Layout:
    """`table` has all of `TEXTS` and `NUMBERS`, with ``""`` and NaN for what is not given."""

    name: str
    table: pd.DataFrame

    def of_channels(self, names: Sequence[str], rows: Sequence[int], recording: str) -> pd.DataFrame:
        """A row for each of the channels `rows`, whose ``site`` is the channel's name unless the layout gives one."""
        folded = [name.casefold() for name in names]
        table = self.table
        key = next((key for key in ("channel", "site") if table[key].str.casefold().isin(folded).all()), "")
        if key:
            at = [folded.index(cell.casefold()) for cell in table[key]]
        elif (table["channel"] != "").any():
            known = {str(number): number - 1 for number in range(1, len(names) + 1)} | {
                n: i for i, n in enumerate(folded)
            }
            if wrong := [cell for cell in table["channel"] if cell.casefold() not in known]:
                raise SheetError(f"{self.name} names the channel '{wrong[0]}', but {recording} has {listing(names)}.")
            at = [known[cell.casefold()] for cell in table["channel"]]
        elif len(table) in (len(rows), len(names)):
            at = list(rows) if len(table) == len(rows) else list(range(len(names)))
        else:
            raise SheetError(
                f"{self.name} has {count(len(table), 'row')} for the {count(len(rows), 'sensor')} of {recording}. "
                "Give a row for each, or add a column 'channel'."
            )
        if len(set(at)) < len(at):
            raise SheetError(f"{self.name} has two rows for one channel. Remove one.")
        table = table.set_axis(at).reindex(rows).fillna(dict.fromkeys(TEXTS, ""))
        table["site"] = [site or names[row] for row, site in zip(rows, table["site"], strict=True)]
        if table["site"].duplicated().any():
            twice = table["site"][table["site"].duplicated()].iloc[0]
            raise SheetError(f"Two channels of {recording} are called '{twice}'. Give each its own site in a layout.")
        return table


@dataclass(frozen=True)
class Array:
    """Synchronous channels. `sensors` is the layout, with a row for each."""

    name: str
    held: Channels
    sensors: pd.DataFrame
    notes: list[str]

    @property
    def sites(self) -> list[str]:
        return self.sensors["site"].tolist()

    def row(self, choice: str | int) -> int:
        """The row of a channel that is given by its site, its name or its number."""
        if str(choice) in self.sites:
            return self.sites.index(str(choice))
        if str(choice).casefold() in ("auto", "mix"):
            raise InputError(f"The reference must be one channel of {self.name}: {listing(self.sites)}.")
        return pick_channel(self.held, choice, name=self.name).rows[0]

    def distances_cm(self, reference: int) -> NDArray[np.float64]:
        """Each sensor's ``distance_cm``, or else how far it lies from the reference; NaN if the layout does not say."""
        positions = self.sensors[["x_cm", "y_cm"]].to_numpy(float)
        given = self.sensors["distance_cm"].to_numpy(float)
        distances = np.where(np.isnan(given), np.hypot(*(positions - positions[reference]).T), given)
        for row in np.flatnonzero(distances <= 0):
            if row != reference:
                raise SheetError(f"The layout puts {self.sites[row]} at no distance from the reference. Correct it.")
        return distances

    def describe(self) -> dict[str, Any]:
        held = self.held
        return {"recording": self.name, "rate_hz": held.rate_hz, "duration_s": held.duration_s, "channels": self.sites}


def layout_table(sheet: Sheet) -> pd.DataFrame:
    """The columns of a layout that a sheet has."""
    found = {key: column for key in (*TEXTS, *NUMBERS) if (column := sheet.find(key, _ALIASES.get(key, key)))}
    texts = {key: sheet.table[found[key]] if key in found else "" for key in TEXTS}
    numbers = {key: sheet.numbers(found[key]) if key in found else np.nan for key in NUMBERS}
    return pd.DataFrame(texts | numbers, index=sheet.table.index)


def read_layout(source: SheetSource | None, sheets: Sequence[str] = ()) -> Layout | None:
    if source is None:
        return None
    sheet = read_sheet(source, sheets=sheets, expect=(*TEXTS, *NUMBERS), name="The layout")
    if sheet.table.empty or not sheet.find(*TEXTS[1:], *NUMBERS):
        raise SheetError(
            f"{sheet.name} is no layout. It needs a row per sensor, and some of: {', '.join(TEXTS + NUMBERS)}."
        )
    return Layout(sheet.name, layout_table(sheet))


def sensors_of(layout: Layout | None, names: Sequence[str], rows: Sequence[int], recording: str) -> pd.DataFrame:
    """The layout's row for each of the channels `rows`. Without a layout, they have their names alone."""
    blank = pd.DataFrame({**dict.fromkeys(TEXTS, ""), **dict.fromkeys(NUMBERS, np.nan)}, index=range(len(rows)))
    return (layout or Layout("", blank)).of_channels(names, rows, recording)


def is_collection(source: object) -> bool:
    """Whether a source stands for separate files: a folder, a sheet, a list or a cohort."""
    if not isinstance(source, str | os.PathLike):
        is_pair = isinstance(source, tuple | list) and any(isinstance(part, Real) for part in source)
        return not (is_pair or isinstance(source, np.ndarray) or hasattr(type(source), "duration_s"))
    return Path(source).is_dir() or Path(file_name(source)).suffix.lower() in SHEET_SUFFIXES


def flag_notes(name: str, flags: Sequence[str]) -> list[str]:
    return [f"{name}: {FLAGS[flag]}" for flag in flags if flag in FLAGS]


def read_array(source: Any, layout: Layout | None, *, why: str) -> Array:
    """Read a file of two or more different channels. `why` says what the method needs them for."""
    need = f"{why}, so it needs synchronous channels. Record all sensors into one multi-channel file."
    if is_collection(source):
        if isinstance(source, str | os.PathLike):
            given = f"{file_name(source)} is a {'folder' if Path(source).is_dir() else 'sheet'} of separate files"
        else:
            given = "Separate files were given"
        raise InputError(f"{given}, which share no clock. {need} `stetho chest map` takes separate files.")
    name, held = sound_name(source), as_channels(source)
    if len(held.names) < 2:
        raise AudioError(f"{name} has one channel. {need}")
    if all(np.array_equal(row, held.samples[0]) for row in held.samples[1:]):
        raise AudioError(f"{name} has copies of one channel. {need}")
    check_format(name, held.rate_hz, len(held.names), min_rate_hz=MIN_RATE_HZ)
    array = Array(
        name, held, sensors_of(layout, held.names, range(len(held.names)), name), flag_notes(name, held.flags)
    )
    silent = [site for site, row in zip(array.sites, held.samples, strict=True) if not np.ptp(row)]
    if len(held.names) - len(silent) < 2:
        raise AudioError(f"{name} is silent in {listing(silent)}, which leaves one channel. {need}")
    if silent:
        array.notes.append(f"Silent, and so without results: {listing(silent)}.")
    return array
