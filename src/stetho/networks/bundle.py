"""Bundles: named, hashed sets of arrays, each with a card that says what it learned from.

A bundle is a folder with ``arrays.npz`` and ``card.md``. A released bundle never changes; better weights get a new
name. The arrays are:

``network``
    What the bundle is for, such as ``lung``.
``<part>/<layer>`` and ``<part>/<layer>_bias``
    The weights of one of its networks. The first axis is the member of the ensemble, and member *k* was trained without
    the patients of fold *k*.
``training/...``
    How to recognise the recordings that it learned from; see `stetho.networks.recognition`.
"""

from __future__ import annotations

import hashlib
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.errors import SettingsError, did_you_mean

SHIPPED = Path(__file__).with_name("weights")
#: The weights that are used unless others are named.
LUNG, HEART, CONTENT = "lung-2", "heart-2", "content-1"
PHASE, SEPARATION = "phase-1", "separation-1"

Floats = NDArray[np.float32]
#: The arrays of one member of one part, by layer.
Weights = Mapping[str, Floats]

_ARRAYS, _CARD = "arrays.npz", "card.md"


@dataclass(frozen=True, eq=False)
class Bundle:
    """A bundle as `load_bundle` gives it. `sha256` is of its ``arrays.npz``, whose bytes are `content`."""

    name: str
    sha256: str
    network: str
    content: bytes = field(repr=False)

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        with np.load(io.BytesIO(self.content), allow_pickle=False) as stored:
            return dict(stored)

    def part(self, name: str) -> dict[str, np.ndarray]:
        """The arrays under ``<name>/``, as they are stored."""
        prefix = f"{name}/"
        return {key.removeprefix(prefix): array for key, array in self.arrays.items() if key.startswith(prefix)}

    def members(self, part: str) -> tuple[Weights, ...]:
        """The weights of each member of one of its networks.

        >>> [member["output_bias"].shape for member in load_bundle("lung-1").members("detector")]
        [(4,), (4,), (4,)]
        """
        return _members(self, part)


@lru_cache(maxsize=32)
def _members(bundle: Bundle, part: str) -> tuple[Weights, ...]:
    arrays = {name: array.astype(np.float32) for name, array in bundle.part(part).items()}
    if not arrays:
        raise SettingsError(f"The weights '{bundle.name}' have no network '{part}'. Choose other weights.")
    return tuple(dict(zip(arrays, member, strict=True)) for member in zip(*arrays.values(), strict=True))


@cache
def shipped_names() -> tuple[str, ...]:
    """The bundles that come with stetho."""
    return tuple(sorted(file.parent.name for file in SHIPPED.glob(f"*/{_ARRAYS}")))


def load_bundle(name: str, network: str | None = None) -> Bundle:
    """Open a shipped bundle by its name, or any other by its folder. With `network`, it must be one of that kind."""
    file = f"{SHIPPED}/{name}/{_ARRAYS}" if name in shipped_names() else f"{name}/{_ARRAYS}"
    try:
        status = Path(file).stat()
        bundle = _read(name, file, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    except (OSError, ValueError) as error:
        raise SettingsError(
            f"There are no weights '{name}' here.{did_you_mean(name, shipped_names())} Choose from "
            f"{', '.join(shipped_names())}, give the folder of a bundle, or upgrade stetho."
        ) from error
    if network not in (None, bundle.network):
        others = ", ".join(one for one in shipped_names() if one.startswith(f"{network}-"))
        raise SettingsError(f"'{name}' holds {bundle.network} weights, but {network} weights are needed: {others}.")
    return bundle


@lru_cache(maxsize=32)
def _read(name: str, file: str, stamp: tuple[int, ...]) -> Bundle:
    """`stamp` changes with the file, so that a changed file is read again."""
    content = Path(file).read_bytes()
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as stored:
            network = str(stored["network"])
    except Exception as error:  # a damaged file can fail anywhere in zipfile, zlib or numpy
        raise SettingsError(
            f"The weights '{name}' are damaged: {file} cannot be read. Install stetho again, or copy them again."
        ) from error
    return Bundle(name, hashlib.sha256(content).hexdigest(), network, content)


def stacked(part: str, members: Sequence[Weights], dtype: type = np.float16) -> dict[str, np.ndarray]:
    """The arrays of a bundle that hold these members of one part."""
    return {f"{part}/{name}": np.array([member[name] for member in members], dtype) for name in members[0]}


def write_bundle(folder: Path, network: str, arrays: Mapping[str, ArrayLike], card: str) -> None:
    """Write a new bundle. One that exists is never replaced, since stored models may depend on it."""
    if (folder / _ARRAYS).exists():
        raise SettingsError(f"{folder} already holds weights, which never change. Give the new ones another name.")
    folder.mkdir(parents=True, exist_ok=True)
    content = io.BytesIO()
    np.savez_compressed(content, **{**arrays, "network": network})  # type: ignore[arg-type]
    (folder / _CARD).write_text(card, encoding="utf-8")
    (folder / _ARRAYS).write_bytes(content.getvalue())
