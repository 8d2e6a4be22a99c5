"""The Gauss-Hermite matched filter (Balakin and Shtykov, ILSA 2015): find a sound again, across time and scale.

A short reference sound is expanded in Hermite functions. The series can be drawn at any stretch and sample rate,
and is correlated with a recording. The output is 1 where the reference recurs at its own size, in either polarity.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.signal import find_peaks, oaconvolve

from stetho.errors import InputError
from stetho.measure.core.signal import Signal

Array = NDArray[np.float64]
HIGHEST_ORDER = 500  # beyond it the Gaussian underflows inside the functions' reach
STRETCHES = (0.8, 0.85, 0.9, 0.95, 1.0, 1.06, 1.12, 1.18, 1.25)


def hermite_functions(order: int, x: ArrayLike) -> Array:
    """Rows 0 to `order` of the orthonormal Hermite functions, by the recurrence that needs no factorials."""
    if not 0 <= order <= HIGHEST_ORDER:
        raise InputError(f"The order must lie between 0 and {HIGHEST_ORDER}, but is {order}.")
    x = np.asarray(x, np.float64)
    rows = np.zeros((order + 2, *x.shape))
    rows[1] = np.pi**-0.25 * np.exp(-(x**2) / 2)
    for n in range(1, order + 1):
        rows[n + 1] = np.sqrt(2 / n) * x * rows[n] - np.sqrt((n - 1) / n) * rows[n - 1]
    return rows[1:]


@dataclass(frozen=True, eq=False)
class Pattern:
    """A reference sound as a series in Hermite functions of ``(time - middle) / scale_s``."""

    coefficients: Array = field(repr=False)
    scale_s: float
    duration_s: float
    explained: float  #: the share of the reference's energy that the series holds

    def waveform(self, rate_hz: float, *, stretch: float = 1.0) -> Array:
        """The series as samples, `stretch` times as long as the reference."""
        size = max(round(self.duration_s * stretch * rate_hz), 1)
        x = (np.arange(size) - (size - 1) / 2) / (rate_hz * stretch * self.scale_s)
        return self.coefficients @ hermite_functions(len(self.coefficients) - 1, x)


@dataclass(frozen=True)
class Match:
    time_s: float  #: where the stretched reference starts
    stretch: float
    output: float  #: of the filter: about the size of the sound here over that of the reference
    similarity: float  #: correlation with the recording there, from 0 to 1, whatever the gain


def expand(reference: ArrayLike, rate_hz: float, *, order: int = 140) -> Pattern:
    """Expand a reference sound. Order 140 holds some 60 cycles; `Pattern.explained` tells if that was enough."""
    samples = np.asarray(reference, np.float64)
    if samples.ndim != 1 or not np.isfinite(samples).all() or not samples.any():
        raise InputError("The reference must be one channel of finite samples that are not all zero.")
    reach = np.sqrt(2 * max(order, 0) + 1)  # of the last function, in time and in frequency alike
    # Samples per unit of x: enough to cover the reference, and to keep every function under the Nyquist frequency.
    unit = max(len(samples) / (2 * 0.85 * reach), (reach + 3) / np.pi)
    coefficients = hermite_functions(order, (np.arange(len(samples)) - (len(samples) - 1) / 2) / unit) @ samples / unit
    explained = unit * np.sum(coefficients**2) / np.sum(samples**2)
    return Pattern(coefficients, float(unit / rate_hz), len(samples) / rate_hz, float(explained))


def find_matches(
    signal: Signal, pattern: Pattern, *, stretches: Sequence[float] = STRETCHES, threshold: float = 0.1
) -> tuple[Match, ...]:
    """The peaks of the filter's output above `threshold`, at least the reference's length apart.

    >>> t = np.arange(160) / 8000
    >>> click = np.sin(2 * np.pi * 300 * t) * np.sin(np.pi * t / 0.02) ** 2
    >>> sound = np.concatenate([np.zeros(4000), -0.5 * click, np.zeros(4000)])
    >>> (match,) = find_matches(Signal(sound, 8000), expand(click, 8000))
    >>> match.time_s, match.stretch, round(match.output, 2), round(match.similarity, 2)
    (0.5, 1.0, 0.5, 1.0)
    """
    if not len(stretches) or min(stretches) <= 0:
        raise InputError(f"Give at least one stretch, all of them positive, not {list(stretches)}.")
    samples, rate_hz = signal.samples.astype(np.float64), signal.rate_hz
    waves = [pattern.waveform(rate_hz, stretch=stretch) for stretch in stretches]
    # Filters of equal energy compete fairly; the winner's output is then put in units of the reference.
    best, which = np.zeros(len(samples)), np.zeros(len(samples), np.intp)
    for index, wave in enumerate(waves):
        output = np.abs(oaconvolve(samples, wave[::-1])[len(wave) - 1 :]) / np.linalg.norm(wave)
        which[output > best] = index
        np.maximum(best, output, out=best)
    apart = max(round(pattern.duration_s * rate_hz * max(stretches)), 1)
    matches = []
    for at in find_peaks(np.pad(best, 1), distance=apart)[0] - 1:
        wave = waves[which[at]]
        size = best[at] / np.linalg.norm(wave)
        if size > threshold:
            similarity = best[at] / np.linalg.norm(samples[at : at + len(wave)])
            matches.append(Match(float(at / rate_hz), float(stretches[which[at]]), float(size), float(similarity)))
    return tuple(matches)
