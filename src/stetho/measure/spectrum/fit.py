"""The two-line model of a breath spectrum (Gavriely et al. 1995).

In dB against octaves, one line is fitted from 75 to 160 Hz, and another from 162 Hz to the end of the straight
part. Levels are spectral densities in dB re full scale squared per Hz, on the twelfth-octave cells of
`FREQUENCIES_HZ`. Each cell weighs as its width, as if every bin of the Fourier transform were fitted.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho._kernels import inner, kernel
from stetho.errors import InputError

_LOW_CELLS = 13
EDGES_HZ = np.r_[np.geomspace(75, 161, _LOW_CELLS + 1), np.geomspace(161, 1800, 43)[1:]]
FREQUENCIES_HZ = np.sqrt(EDGES_HZ[:-1] * EDGES_HZ[1:])

_OCTAVES = np.log2(FREQUENCIES_HZ)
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
    fits = np.empty((len(levels_db), 12))
    _fit_many(np.ascontiguousarray(levels_db), float(floor_db), _OCTAVES, FREQUENCIES_HZ, fits)
    return fits


@inner
def _line(x: NDArray, y: NDArray, weights: NDArray, first: int, end: int) -> tuple[float, float, float, float]:
    """Weighted least squares: slope, value at x = 0, absolute correlation and RMS residual."""
    total = sx = sy = sxx = sxy = syy = 0.0
    for cell in range(first, end):
        weight = weights[cell]
        total += weight
        sx += weight * x[cell]
        sy += weight * y[cell]
        sxx += weight * x[cell] * x[cell]
        sxy += weight * x[cell] * y[cell]
        syy += weight * y[cell] * y[cell]
    sxx, sxy, syy = sxx - sx * sx / total, sxy - sx * sy / total, syy - sy * sy / total
    slope = sxy / sxx
    residual = math.sqrt(abs(syy - slope * sxy) / total)
    return slope, (sy - slope * sx) / total, abs(sxy) / math.sqrt(abs(sxx * syy) + 1e-30), residual


@kernel
def _fit_many(levels_db: NDArray, floor_db: float, x: NDArray, weights: NDArray, fits: NDArray) -> None:
    # A constant argument would compile its own copy of `_line`.
    cells, start, low_cells = len(x), int(np.int64(0)), int(np.int64(_LOW_CELLS))
    for row in range(len(levels_db)):
        y = levels_db[row]
        clear = low_cells
        while clear < cells and not _stays_under(y, clear, floor_db + _MARGIN_DB):
            clear += 1
        reached = clear
        while reached < cells and not _stays_under(y, reached, floor_db - _GONE_DB):
            reached += 1
        falls = clear > _LOW_CELLS + 2
        clear = max(clear, _LOW_CELLS + _FEWEST_CELLS) if falls else cells
        # The running regression: give up cells from the top until what is left is straight.
        end, high, high_at_0 = clear, 0.0, -math.inf
        for trial in range(clear, _LOW_CELLS + _FEWEST_CELLS - 1, -1):
            slope, at_0, _, residual = _line(x, y, weights, low_cells, trial)
            if residual <= _STRAIGHT_RMS_DB and abs(y[trial - 1] - at_0 - slope * x[trial - 1]) <= _STRAIGHT_END_DB:
                end, high, high_at_0 = trial, slope, at_0
                break
        if end < cells and y[end] < high_at_0 + high * x[end] - 3 * _STRAIGHT_END_DB:
            end -= 1  # A cliff follows, and may have begun inside the last cell.
        high, high_at_0, r, residual = _line(x, y, weights, low_cells, end)
        low, low_at_0, _, _ = _line(x, y, weights, start, low_cells)
        x_int = (high_at_0 - low_at_0) / (low - high)
        if not math.log2(_FINT_RANGE_HZ[0]) <= x_int <= math.log2(_FINT_RANGE_HZ[1]):
            x_int = math.nan
        x_max = (floor_db - high_at_0) / high if high < 0 else math.inf
        if _LOW_CELLS < reached < cells:
            share = (y[reached - 1] - floor_db + _GONE_DB) / (y[reached - 1] - y[reached])
            x_gone = x[reached - 1] + min(max(share, 0.0), 1.0) * (x[reached] - x[reached - 1])
            # The line counts if it ends within a quarter octave of the spectrum; from half an octave, the spectrum.
            x_max = x_gone + min(x_max - x_gone, max(0.5 - (x_max - x_gone), 0.0))
        x_max = min(x_max, math.log2(EDGES_HZ[-1])) if falls and high < 0 and x_max > x[_LOW_CELLS] else math.nan
        total = measured = fitted = 0.0
        for cell in range(cells):
            if x[cell] <= x_max:
                area = max(y[cell] - floor_db, 0.0) * (x[1] - x[0] if cell < _LOW_CELLS else x[-1] - x[-2])
                total += area
                if x[cell] >= (x[_LOW_CELLS] if math.isnan(x_int) else x_int):
                    measured += area
                    fitted += (high_at_0 + high * x[cell] - floor_db) * (x[-1] - x[-2])
        fit = fits[row]
        fit[0], fit[1], fit[2], fit[3] = low, high, 2.0**x_int, high_at_0 + high * x_int
        fit[4], fit[5] = 2.0**x_max, math.nan if math.isnan(x_max) else total
        fit[6], fit[7], fit[8] = r, 1 - abs(1 - measured / fitted), 2.0 ** x[end - 1]
        fit[9], fit[10] = low_at_0 + low * math.log2(160.0), high_at_0 + high * math.log2(160.0)
        fit[11] = floor_db


@inner
def _stays_under(y: NDArray, cell: int, limit_db: float) -> bool:
    """Whether a cell and the next two are under a level, so that one notch does not end a spectrum."""
    last = len(y) - 1
    return y[cell] <= limit_db and y[min(cell + 1, last)] <= limit_db and y[min(cell + 2, last)] <= limit_db
