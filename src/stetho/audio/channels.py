"""Makes one channel out of several.

A choice is ``"auto"``, ``"mix"``, ``"left"``, ``"right"``, a channel's name, or its number counted from 1.
``"auto"`` takes the loudest of the channels that may be sound. ``"mix"`` turns them to one polarity, averages them
and restores the level of the loudest, so that opposite channels do not cancel.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from stetho.audio.limits import MIN_RATE_HZ
from stetho.audio.stream import Stream
from stetho.errors import AudioError, did_you_mean

_SOUND = re.compile(r"(?i)pcg|phono|sound|audio|mic|steth|trach|lung|snor")
_NOT_SOUND = re.compile(r"(?i)e[ckemo]g|flow|spo2|sao2|pleth|press|ambient|room|noise|volume")
#: A channel with less than this share of the loudest one's power (-40 dB) is silent.
_SILENT = 1e-4
_PROBES, _PROBE_S = 24, 2.0


class _Held(Protocol):
    @property
    def samples(self) -> NDArray[np.float32]: ...
    @property
    def names(self) -> tuple[str, ...]: ...


@dataclass(frozen=True)
class Pick:
    """A choice of channel. Call it on samples of shape (channels, n) to get that channel.

    `rows` are the channels used and `weights` their factors. `label` records the choice for outputs, and `flags`
    has ``channels_differ`` if ``"auto"`` had to choose between different sounds.
    """

    rows: tuple[int, ...]
    weights: tuple[float, ...]
    label: str
    flags: tuple[str, ...] = ()

    def __call__(self, samples: NDArray[np.float32]) -> NDArray[np.float32]:
        if self.weights == (1.0,):
            return samples[self.rows[0]]
        return np.asarray(self.weights, np.float32) @ samples[list(self.rows)]

    def read(self, stream: Stream, start_s: float, end_s: float) -> NDArray[np.float32]:
        """The chosen channel of a stream between two times, without decoding the others where that is possible."""
        block = stream.read(start_s, end_s, channels=self.rows)
        return block[0] if self.weights == (1.0,) else np.asarray(self.weights, np.float32) @ block


def pick_channel(source: Stream | _Held, channel: str | int = "auto", *, name: str = "The recording") -> Pick:
    """Choose the sound of a `Stream` or of `Channels`. A stream is judged by excerpts spread over its length."""
    names, choice = source.names, str(channel).strip().casefold()
    name = getattr(source, "name", name)
    if choice not in ("auto", "mix"):
        row = _named(names, choice, name)
        return Pick((row,), (1.0,), "mono" if len(names) == 1 else _label(names, row))
    if len(names) == 1:
        return Pick((0,), (1.0,), "mono")
    rows = _sound_rows(names, getattr(source, "rates_hz", ()))
    if len(rows) == 1:
        return Pick((rows[0],), (1.0,), _label(names, rows[0]))
    products = _covariance(_excerpts(source, rows) if isinstance(source, Stream) else source.samples[rows])
    powers = np.diag(products)
    best = int(np.argmax(powers >= powers.max() * (1 - 1e-6)))
    live = np.flatnonzero(powers > _SILENT * powers[best])
    alike = products[best, live] ** 2 >= 0.999 * powers[best] * powers[live]
    if alike.all():
        return Pick((rows[best],), (1.0,), "mono" if len(rows) == len(names) else _label(names, rows[best]))
    if choice == "auto":
        return Pick((rows[best],), (1.0,), f"{_label(names, rows[best])} (loudest)", ("channels_differ",))
    signs = np.where(products[best, live] < 0, -1.0, 1.0)
    gain = np.sqrt(powers[best] / (signs @ products[np.ix_(live, live)] @ signs))
    return Pick(tuple(rows[i] for i in live), tuple((signs * gain).tolist()), f"mix of {len(live)}")


def _label(names: Sequence[str], row: int) -> str:
    return f"{row + 1} of {len(names)}" if names[row] == str(row + 1) else names[row]


def _named(names: Sequence[str], choice: str, name: str) -> int:
    folded = [other.casefold() for other in names]
    if choice in folded:
        return folded.index(choice)
    number = {"left": "1", "right": "2"}.get(choice, choice)
    if number.isdecimal() and (1 <= int(number) <= len(names) or (len(names) == 1 and int(number) > 0)):
        return min(int(number), len(names)) - 1  # a cohort may mix mono and stereo files
    raise AudioError(
        f"{name} has no channel '{choice}'.{did_you_mean(choice, [*names, 'auto', 'mix'])} "
        f"Choose auto, mix or one of: {', '.join(names)}."
    )


def _sound_rows(names: Sequence[str], rates_hz: Sequence[float]) -> list[int]:
    rows = [row for row, rate_hz in enumerate(rates_hz) if rate_hz >= MIN_RATE_HZ] or list(range(len(names)))
    rows = [row for row in rows if not _NOT_SOUND.search(names[row])] or rows
    return [row for row in rows if _SOUND.search(names[row])] or rows


def _excerpts(stream: Stream, rows: list[int]) -> NDArray[np.float32]:
    if stream.duration_s <= _PROBES * _PROBE_S:
        return stream.read(channels=rows)
    starts_s = np.linspace(0, stream.duration_s - _PROBE_S, _PROBES)
    return np.hstack([stream.read(start_s, start_s + _PROBE_S, channels=rows) for start_s in starts_s])


def _covariance(samples: NDArray[np.float32]) -> NDArray[np.float64]:
    """Sums of products about the means, in blocks to spare memory. A channel with NaN counts as silent."""
    products = np.zeros((len(samples), len(samples)))
    with np.errstate(invalid="ignore"):
        means = samples.mean(axis=1, dtype=np.float64, keepdims=True)
        for start in range(0, samples.shape[1], 2**16):
            block = np.where(np.isfinite(means), samples[:, start : start + 2**16] - means, 0.0)
            products += block @ block.T
    return products
