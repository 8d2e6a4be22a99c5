"""The two-line model of a breath spectrum (Gavriely et al. 1995).

In dB against octaves, one line is fitted from 75 to 160 Hz, and another from 162 Hz to the end of the straight
part. Levels are spectral densities in dB re full scale squared per Hz, on the twelfth-octave cells of
`FREQUENCIES_HZ`. Each cell weighs as its width, as if every bin of the Fourier transform were fitted.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.errors import InputError

_LOW_CELLS = 13
EDGES_HZ = np.r_[np.geomspace(75, 161, _LOW_CELLS + 1), np.geomspace(161, 1800, 43)[1:]]
FREQUENCIES_HZ = np.sqrt(EDGES_HZ[:-1] * EDGES_HZ[1:])

_OCTAVES = np.log2(FREQUENCIES_HZ)
_CELL_OCTAVES = np.diff(np.log2(EDGES_HZ))
_CELLS = len(FREQUENCIES_HZ)
# A line of least squares is linear in the levels. This matrix gives the low line's slope and its level at x = 0.
_TO_LOW_LINE = np.polyfit(_OCTAVES[:_LOW_CELLS], np.eye(_LOW_CELLS), 1, w=np.sqrt(FREQUENCIES_HZ[:_LOW_CELLS]))
# Column k of these gives the weighted mean, and the covariance with x, over the high cells up to the k-th.
_TO_MEANS = np.triu(FREQUENCIES_HZ[_LOW_CELLS:, None] / FREQUENCIES_HZ[_LOW_CELLS:].cumsum())
_MEAN_X = _OCTAVES[_LOW_CELLS:] @ _TO_MEANS
_TO_COVARIANCES = _TO_MEANS * (_OCTAVES[_LOW_CELLS:, None] - _MEAN_X)
_VARIANCE_X = _OCTAVES[_LOW_CELLS:] @ _TO_COVARIANCES
#: The high line is fitted this far over the floor and no nearer, where the floor would bend it.
_MARGIN_DB = 10.0
#: A stretch is straight while its RMS residual, and the residual at its end, are within these.
_STRAIGHT_RMS_DB, _STRAIGHT_END_DB = 2.5, 3.5
#: What is left after subtraction has gone when it is this far under the floor.
_GONE_DB = 3.0
_FEWEST_CELLS = 8
_FINT_RANGE_HZ = (40.0, 1000.0)


@dataclass(frozen=True)
class TwoLineFit:
    """The parameters of one spectrum. `reason` says why any of them is NaN.

    The lines meet at (`fint_hz`, `pint_db`). `fmax_hz` is where the high line reaches the floor, or where the
    spectrum does if it drops away first; at most 1.8 kHz, where the cells end. `ptot_db_octaves` is the area between
    spectrum and floor up to there. `r` and `rat` are the paper's measures of how straight the high part is.
    `low_160_db` and `high_160_db` are the levels of the lines at 160 Hz, which place them even when they do not meet.
    """

    alow_db_per_octave: float
    ahigh_db_per_octave: float
    fint_hz: float
    pint_db: float
    fmax_hz: float
    ptot_db_octaves: float
    r: float
    rat: float
    straight_to_hz: float
    low_160_db: float
    high_160_db: float
    floor_db: float

    @classmethod
    def from_parameters(
        cls, *, alow_db_per_octave: float, ahigh_db_per_octave: float, fint_hz: float, pint_db: float, floor_db: float
    ) -> "TwoLineFit":
        """The ideal spectrum with these parameters."""
        if not ahigh_db_per_octave < 0:
            raise InputError(f"The high line must fall, but its slope is {ahigh_db_per_octave} dB/octave.")
        height_db, below, above = pint_db - floor_db, math.log2(fint_hz / 75), math.log2(160 / fint_hz)
        width = height_db / -ahigh_db_per_octave
        fmax_hz = fint_hz * 2**width
        area = below * (height_db - alow_db_per_octave * below / 2) + width * height_db / 2
        at_160_db = (pint_db + alow_db_per_octave * above, pint_db + ahigh_db_per_octave * above)
        slopes = (alow_db_per_octave, ahigh_db_per_octave)
        return cls(*slopes, fint_hz, pint_db, fmax_hz, area, 1.0, 1.0, fmax_hz, *at_160_db, floor_db)

    @property
    def accepted(self) -> bool:
        """The paper's quality rule, which only 43% of its normal spectra passed."""
        return bool(passes_quality_rule(self.r, self.rat))

    @property
    def pint_steps(self) -> float:
        """Pint as the paper's tables give it: a linear amplitude, in multiples of the floor."""
        return 10 ** ((self.pint_db - self.floor_db) / 20)

    @property
    def reason(self) -> str:
        if math.isnan(self.ahigh_db_per_octave):
            return "There is no sound between 75 and 1800 Hz."
        if math.isnan(self.fmax_hz):
            return "The spectrum does not fall to a floor."
        return "The two lines do not meet between 40 and 1000 Hz." if math.isnan(self.fint_hz) else ""

    def low_line_db(self, frequencies_hz: ArrayLike) -> NDArray[np.float64]:
        return self.low_160_db + self.alow_db_per_octave * np.log2(np.asarray(frequencies_hz) / 160)

    def high_line_db(self, frequencies_hz: ArrayLike) -> NDArray[np.float64]:
        return self.high_160_db + self.ahigh_db_per_octave * np.log2(np.asarray(frequencies_hz) / 160)

    def rebuilt_db(self, frequencies_hz: ArrayLike) -> NDArray[np.float64]:
        """The idealised spectrum (the paper's equation 2), held at the floor above Fmax."""
        values = np.asarray(frequencies_hz, dtype=np.float64)
        low = values < (161 if math.isnan(self.fint_hz) else self.fint_hz)
        return np.maximum(np.where(low, self.low_line_db(values), self.high_line_db(values)), self.floor_db)

    def rebuilt_sound(self, *, duration_s: float, rate_hz: float = 4000, seed: int = 0) -> NDArray[np.float32]:
        """Steady noise with the idealised spectrum, which is level below 75 Hz."""
        count = round(duration_s * rate_hz)
        levels_db = self.rebuilt_db(np.maximum(np.fft.rfftfreq(count, 1 / rate_hz), 75))
        white = np.fft.rfft(np.random.default_rng(seed).normal(size=count))
        return np.fft.irfft(white * 10 ** (levels_db / 20) * math.sqrt(rate_hz / 2), count).astype(np.float32)


def passes_quality_rule(r: ArrayLike, rat: ArrayLike) -> NDArray[np.bool_]:
    """Both measures over 0.75, and their sum over 1.7."""
    return (np.minimum(r, rat) > 0.75) & (np.add(r, rat) > 1.7)


def converter_floor_db(bits: int = 12) -> float:
    """The paper's fixed floor: a sine of one converter step in one bin of a 0.512 s segment, as a density."""
    return 10 * math.log10((2 / 2**bits) ** 2 / 2 * 0.512)


def fit_two_lines(levels_db: ArrayLike, floor_db: float) -> TwoLineFit:
    """Fit one spectrum, given on `FREQUENCIES_HZ` with its background subtracted.

    >>> octaves = np.log2(FREQUENCIES_HZ / 160)
    >>> fit = fit_two_lines(np.minimum(-6 * octaves, -14 * octaves), -35)
    >>> round(fit.ahigh_db_per_octave), round(fit.fint_hz), round(fit.fmax_hz), fit.accepted
    (-14, 160, 905, True)
    """
    levels = np.asarray(levels_db, dtype=np.float64)
    if levels.shape != FREQUENCIES_HZ.shape:
        raise InputError(f"Expected a level for each of the {len(FREQUENCIES_HZ)} cells, but got shape {levels.shape}.")
    return TwoLineFit(*fit_many(levels[None], floor_db)[0].tolist())


def fit_many(levels_db: NDArray[np.float64], floor_db: float) -> NDArray[np.float64]:
    """For each row of levels, the fields of `TwoLineFit` in their order."""
    x, rows = _OCTAVES, np.arange(len(levels_db))
    # A spectrum ends at a cell only if the next two are as low, so that one notch does not end it.
    ahead_db = levels_db.take(np.arange(_LOW_CELLS, _CELLS) + np.arange(3)[:, None], axis=1, mode="clip").max(axis=1)
    clear, reached = (_first_high_cell(ahead_db <= floor_db + over_db) for over_db in (_MARGIN_DB, -_GONE_DB))
    falls = clear > _LOW_CELLS + 2
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        highs = _growing_lines(levels_db[:, _LOW_CELLS:])
        end = _straight_end(levels_db, highs, np.where(falls, np.maximum(clear, _LOW_CELLS + _FEWEST_CELLS), _CELLS))
        low, low_at_0 = _TO_LOW_LINE @ levels_db[:, :_LOW_CELLS].T
        high, high_at_0, r, _ = (values[rows, end - 1 - _LOW_CELLS] for values in highs)
        x_int = (high_at_0 - low_at_0) / (low - high)
        x_int[(x_int < math.log2(_FINT_RANGE_HZ[0])) | (x_int > math.log2(_FINT_RANGE_HZ[1]))] = np.nan
        x_max = _top_octave(levels_db, floor_db, reached, (floor_db - high_at_0) / high)
        x_max[~(falls & (high < 0) & (x_max > x[_LOW_CELLS]))] = np.nan
        under_max = x <= x_max[:, None]
        on_line = under_max & (x >= np.where(np.isnan(x_int), x[_LOW_CELLS], x_int)[:, None])
        areas = np.maximum(levels_db - floor_db, 0) * _CELL_OCTAVES
        line_areas = (high_at_0[:, None] + high[:, None] * x - floor_db) * _CELL_OCTAVES[-1]
        ptot = np.where(np.isnan(x_max), np.nan, areas.sum(axis=1, where=under_max))
        rat = 1 - np.abs(1 - areas.sum(axis=1, where=on_line) / line_areas.sum(axis=1, where=on_line))
    pint_db, at_160_db = high_at_0 + high * x_int, (low_at_0 + low * math.log2(160), high_at_0 + high * math.log2(160))
    fields = (low, high, 2**x_int, pint_db, 2**x_max, ptot, r, rat, FREQUENCIES_HZ[end - 1], *at_160_db)
    return np.array([*fields, np.full(len(rows), floor_db)]).T


class _Lines(NamedTuple):
    """Lines in dB against octaves, by spectrum and by the last cell fitted. `r` is the absolute correlation."""

    slope: NDArray[np.float64]
    at_0: NDArray[np.float64]
    r: NDArray[np.float64]
    rms_db: NDArray[np.float64]


def _growing_lines(y: NDArray[np.float64]) -> _Lines:
    """Weighted least squares from the first of the high cells to each of them."""
    mean_y, covariance = y @ _TO_MEANS, y @ _TO_COVARIANCES
    slope, variance = covariance / _VARIANCE_X, (y * y) @ _TO_MEANS - mean_y * mean_y
    r = np.abs(covariance) / np.sqrt(np.abs(_VARIANCE_X * variance) + 1e-30)
    return _Lines(slope, mean_y - slope * _MEAN_X, r, np.sqrt(np.abs(variance - slope * covariance)))


def _first_high_cell(found: NDArray[np.bool_]) -> NDArray[np.intp]:
    """For each row over the high cells, the first cell that is `found`; one past the last if none is."""
    return np.where(found.any(axis=1), _LOW_CELLS + found.argmax(axis=1), _CELLS)


def _straight_end(levels_db: NDArray[np.float64], lines: _Lines, clear: NDArray[np.intp]) -> NDArray[np.intp]:
    """The running regression: give up cells from `clear` down until what is left is straight. If it never is, none."""
    x, y, ends = _OCTAVES[_LOW_CELLS:], levels_db[:, _LOW_CELLS:], np.arange(_LOW_CELLS + 1, _CELLS + 1)
    straight = (lines.rms_db <= _STRAIGHT_RMS_DB) & (np.abs(y - lines.at_0 - lines.slope * x) <= _STRAIGHT_END_DB)
    straight &= (ends >= _LOW_CELLS + _FEWEST_CELLS) & (ends <= clear[:, None])
    # A cliff that follows may have begun inside the last cell, which is then left out.
    cliff = np.zeros_like(straight)
    cliff[:, :-1] = y[:, 1:] < lines.at_0[:, :-1] + lines.slope[:, :-1] * x[1:] - 3 * _STRAIGHT_END_DB
    longest = np.where(straight, ends - cliff, 0).max(axis=1)
    return np.where(longest > 0, longest, clear)


def _top_octave(
    levels_db: NDArray[np.float64], floor_db: float, reached: NDArray[np.intp], x_line: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Fmax in octaves. The high line meets the floor at `x_line`, and the spectrum has gone by the cell `reached`."""
    x, rows, cell = _OCTAVES, np.arange(len(levels_db)), np.minimum(reached, _CELLS - 1)
    last_db, gone_db = levels_db[rows, cell - 1], levels_db[rows, cell]
    share = np.minimum(np.maximum((last_db - floor_db + _GONE_DB) / (last_db - gone_db), 0), 1)
    x_gone = x[cell - 1] + share * (x[cell] - x[cell - 1])
    # The line counts if it ends within a quarter octave of the spectrum; from half an octave, the spectrum.
    blended = x_gone + np.minimum(x_line - x_gone, np.maximum(0.5 - (x_line - x_gone), 0))
    return np.minimum(np.where((reached > _LOW_CELLS) & (reached < _CELLS), blended, x_line), math.log2(EDGES_HZ[-1]))
