"""The frequency response of a stethoscope: measure it, apply it, undo it, or draw one at random.

A response is the device's output over a reference's, as Nakano and Nakano (ILSA 2015) measured it against an
air-coupled microphone. Gains are in dB and phases in degrees. A delay of over 5 ms between the recordings is no part
of it, so a filtered sound stays aligned with its input.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from stetho.errors import InputError
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal

#: Holford (1981) trusts a transfer function where the squared coherence is above this.
TRUSTED_COHERENCE = 0.5

_FEWEST_FRAMES = 16
_FILTER_S = 0.256
#: A shorter delay is the device's own, and stays in its phase.
_OWN_DELAY_S = 0.005


@dataclass(frozen=True)
class Response:
    """Gain and phase at rising frequencies. Without a phase, the response is taken to be of minimum phase."""

    frequencies_hz: NDArray[np.float64]
    gain_db: NDArray[np.float64]
    phase_deg: NDArray[np.float64] | None = None
    coherence: NDArray[np.float64] | None = None

    def __post_init__(self) -> None:
        columns = [c for c in (self.frequencies_hz, self.gain_db, self.phase_deg, self.coherence) if c is not None]
        if any(c.shape != self.frequencies_hz.shape or c.ndim != 1 or not np.isfinite(c).all() for c in columns):
            raise InputError("A response needs one finite number for each frequency in each of its columns.")
        if len(self.frequencies_hz) < 2 or self.frequencies_hz[0] < 0 or (np.diff(self.frequencies_hz) <= 0).any():
            raise InputError("A response needs at least two frequencies, in rising order and none negative.")
        if self.trusted.sum() < 2:
            raise InputError(
                f"The coherence is nowhere above {TRUSTED_COHERENCE}, so the two recordings do not hold the same "
                "sound. Record both sensors at once, side by side, with a broadband sound."
            )

    @property
    def trusted(self) -> NDArray[np.bool_]:
        """Where the response was measured well. Elsewhere, filters bridge the gap or hold the last value."""
        if self.coherence is None:
            return np.ones(len(self.frequencies_hz), dtype=bool)
        return self.coherence > TRUSTED_COHERENCE

    def to_dict(self) -> dict[str, list[float]]:
        """Plain lists, under the names of the columns of a response sheet."""
        columns = {"gain_db": self.gain_db, "phase_deg": self.phase_deg, "coherence": self.coherence}
        known = {name: values.tolist() for name, values in columns.items() if values is not None}
        return {"frequency_hz": self.frequencies_hz.tolist(), **known}

    @classmethod
    def from_dict(cls, columns: dict[str, ArrayLike]) -> "Response":
        try:
            arrays = {name: np.asarray(values, dtype=np.float64) for name, values in columns.items()}
            needed = arrays["frequency_hz"], arrays["gain_db"]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError("A response needs lists of numbers called frequency_hz and gain_db.") from error
        return cls(*needed, arrays.get("phase_deg"), arrays.get("coherence"))


def estimate_response(
    reference: NDArray[np.floating], device: NDArray[np.floating], rate_hz: float, *, frame_s: float = 0.128
) -> tuple[Response, float]:
    """The response that turns `reference` into `device`, and the delay of `device` in seconds.

    Both must hold the same sound, taken on one clock. The estimate is the cross spectrum over the reference's
    spectrum, which noise in `device` does not bias.

    >>> noise = np.random.default_rng(0).normal(size=20000)
    >>> response, delay_s = estimate_response(noise, 0.5 * np.roll(noise, 40), 4000)
    >>> round(float(np.median(response.gain_db)), 1), delay_s
    (-6.0, 0.01)
    """
    size = 2 * round(frame_s * rate_hz / 2)
    lag = _lag(reference, device, rate_hz)
    lag = lag if abs(lag) > _OWN_DELAY_S * rate_hz else 0
    reference, device = reference[max(-lag, 0) :], device[max(lag, 0) :]
    count = min(len(reference), len(device))
    if count < (_FEWEST_FRAMES + 1) * size // 2:
        raise InputError(
            f"The recordings share {count / rate_hz:.2f} s of sound, but a response needs at least "
            f"{(_FEWEST_FRAMES + 1) * frame_s / 2:.1f} s. Record for 10 s or more."
        )
    window = np.hanning(size + 1)[:-1]
    x, y = (
        fft.rfft(sliding_window_view(part[:count] - part[:count].mean(), size)[:: size // 2] * window, axis=1)
        for part in (reference, device)
    )
    tiny = np.finfo(float).tiny
    xx, yy, xy = (np.abs(x) ** 2).mean(0), (np.abs(y) ** 2).mean(0), (y * x.conj()).mean(0)
    transfer = xy / (xx + tiny)
    response = Response(
        fft.rfftfreq(size, 1 / rate_hz),
        20 * np.log10(np.maximum(np.abs(transfer), 1e-10)),
        np.degrees(np.unwrap(np.angle(transfer))),
        np.minimum(np.abs(xy) ** 2 / (xx * yy + tiny), 1.0),
    )
    return response, lag / rate_hz


def apply_response(
    samples: NDArray[np.floating], rate_hz: float, response: Response, *, undo: bool = False, max_boost_db: float = 30
) -> NDArray[np.float32]:
    """Filter `samples` through `response` as a FIR filter, or through its inverse with `undo`.

    What a device has removed cannot be brought back, so the inverse lifts no frequency by more than
    `max_boost_db` above the device's strongest one.
    """
    size = 2 * fft.next_fast_len(round(_FILTER_S * rate_hz), real=True)
    grid_hz, trusted = fft.rfftfreq(size, 1 / rate_hz), response.trusted
    known_hz = response.frequencies_hz[trusted]
    gain_db = np.interp(grid_hz, known_hz, response.gain_db[trusted])
    if undo:
        gain_db = np.maximum(gain_db, response.gain_db[trusted].max() - max_boost_db)
    if response.phase_deg is None:
        transfer = _minimum_phase(gain_db)
    else:
        phase = np.interp(grid_hz, known_hz, np.unwrap(np.radians(response.phase_deg[trusted])))
        transfer = 10 ** (gain_db / 20) * np.exp(1j * phase)
    taps = fft.fftshift(fft.irfft(1 / transfer if undo else transfer, size))
    taps *= np.minimum(2 * np.hanning(size + 1)[:-1], 1)
    return _convolve(samples, taps, size // 2)


def random_device(signal: Signal, rng: np.random.Generator) -> Signal:
    """A copy of `signal` at 4 kHz, as some other electronic stethoscope might have recorded it.

    The response has minimum phase, so nothing rings before a crackle. Its band starts at 20-150 Hz and ends at
    400-2,000 Hz, with a tilt of up to 4 dB an octave and up to three resonances or dips of up to 8 dB. The level
    moves by up to 10 dB, and white noise is added 35-70 dB below it.
    """
    size = 1024
    hz = np.maximum(fft.rfftfreq(size, 1 / ANALYSIS_RATE_HZ), 2.0)
    low_hz, high_hz = np.exp(rng.uniform(np.log([20, 400]), np.log([150, 2000])))
    gain_db = rng.uniform(-4, 4) * np.log2(np.maximum(hz, 50) / 250)
    gain_db -= 10 * np.log10(1 + (low_hz / hz) ** (2 * rng.integers(1, 5)))
    gain_db -= 10 * np.log10(1 + (hz / high_hz) ** (2 * rng.integers(1, 7)))
    for _ in range(rng.integers(0, 4)):
        octaves = np.log2(hz) - rng.uniform(np.log2(70), np.log2(1200))
        gain_db += rng.uniform(-8, 8) / (1 + (octaves / rng.uniform(0.15, 0.6)) ** 2)
    taps = fft.irfft(_minimum_phase(np.maximum(gain_db, gain_db.max() - 80)), size)[: size // 2]

    source = signal.at()
    copy = _convolve(source, taps, 0)
    rms = np.sqrt(np.dot(source, source) / len(source)) * 10 ** (rng.uniform(-10, 10) / 20)
    copy *= rms / (np.sqrt(np.dot(copy, copy) / len(copy)) or 1)
    copy += rng.standard_normal(len(copy), dtype=np.float32) * np.float32(rms * 10 ** (-rng.uniform(35, 70) / 20))
    return signal.derived(copy, ANALYSIS_RATE_HZ)


def _minimum_phase(gain_db: NDArray[np.float64]) -> NDArray[np.complex128]:
    """The minimum-phase transfer function with this gain, by folding the real cepstrum."""
    cepstrum = fft.irfft(gain_db * (np.log(10) / 20))
    half = len(cepstrum) // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return np.exp(fft.rfft(cepstrum))


def _convolve(samples: NDArray[np.floating], taps: NDArray[np.floating], centre: int) -> NDArray[np.float32]:
    """Overlap-save convolution of the input's length, with tap `centre` at time zero."""
    size = fft.next_fast_len(8 * len(taps), real=True)
    step = size - len(taps) + 1
    before = len(taps) - 1 - centre
    padded = np.zeros(-(-len(samples) // step) * step + len(taps) - 1, dtype=np.float32)
    padded[before : before + len(samples)] = samples
    spectra = fft.rfft(sliding_window_view(padded, size)[::step], axis=1)
    spectra *= fft.rfft(taps.astype(np.float32), size)
    return fft.irfft(spectra, size, axis=1, overwrite_x=True)[:, len(taps) - 1 :].ravel()[: len(samples)]


def _lag(reference: NDArray[np.floating], device: NDArray[np.floating], rate_hz: float) -> int:
    """Samples by which `device` trails `reference`, from the half-whitened correlation of their first minute."""
    reference, device = (part[: round(60 * rate_hz)] for part in (reference, device))
    size = fft.next_fast_len(len(reference) + len(device), real=True)
    cross = fft.rfft(device - device.mean(), size) * fft.rfft(reference - reference.mean(), size).conj()
    peak = int(np.abs(fft.irfft(cross / (np.sqrt(np.abs(cross)) + 1e-20), size)).argmax())
    return peak if peak < len(device) else peak - size
