"""Transmission sounding (Shiryayev and Korenbaum, ILSA 2015): a coded probe, and the times at which it arrives.

A channel is cross-correlated with the probe, which compresses each copy of it to a pulse about 1 ms wide. The pulses
are then fitted together, each with its own phase and loss of treble, so that near ones do not shift each other.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from stetho.chest.cross import Complexes, Floats, at_rate
from stetho.errors import InputError

BAND_HZ = (80.0, 1000.0)
AIR_SPEED_M_S = 200.0
TISSUE_SPEED_M_S = 20.0

_RATE_HZ = 4000
_CODE_BITS = 11
_RESOLUTION_MS = 1.0
_EARLIEST_MS = -10.0
_MOST_ARRIVALS = 8
_OVER_NOISE = 5.0


@dataclass(frozen=True)
class Arrival:
    """`level_db` is against the channel's strongest arrival."""

    delay_ms: float
    level_db: float
    snr_db: float


@dataclass(frozen=True)
class Sounding:
    """Arrivals in order of time and the correlation's envelope, for each channel. Time 0 is the reference's first.

    `used_probe` is False where the reference channel itself stood in for the probe.
    """

    arrivals: tuple[tuple[Arrival, ...], ...]
    times_ms: Floats
    envelopes: Floats
    used_probe: bool


def make_probe(rate_hz: float = 8000) -> Floats:
    """A 540 Hz carrier whose phase a 2,047-chip maximum-length code reverses, kept to 80-1000 Hz. It lasts 5 s.

    >>> len(make_probe(8000))
    40000
    """
    if rate_hz < 2.5 * BAND_HZ[1]:
        raise InputError(f"The probe reaches {BAND_HZ[1]:g} Hz, so it needs a rate of 2500 Hz or more.")
    bits = [1] * _CODE_BITS
    while len(bits) < 2**_CODE_BITS - 1:
        bits.append(bits[-_CODE_BITS] ^ bits[-9])
    times_s = np.arange(5 * 16000) / 16000
    chips = np.pad(2.0 * np.array(bits) - 1, (125, 200))[(times_s * np.ptp(BAND_HZ) / 2).astype(int)]
    spectrum = fft.rfft(chips * np.sin(2 * np.pi * np.mean(BAND_HZ) * times_s), norm="forward")
    # The code's own spectrum falls to nothing at the band's edges. Lifting it sharpens the pulse.
    offset = (fft.rfftfreq(len(times_s), 1 / 16000) - np.mean(BAND_HZ)) / (np.ptp(BAND_HZ) / 2)
    spectrum *= np.clip(20 * (1 - np.abs(offset)), 0, 1) / np.maximum(np.sinc(offset), 0.25)
    return 0.25 * fft.irfft(spectrum, round(5 * rate_hz), norm="forward")


def tissue_path_cm(
    delay_ms: float, airway_cm: float, *, air_m_s: float = AIR_SPEED_M_S, tissue_m_s: float = TISSUE_SPEED_M_S
) -> float:
    """How far sound went through lung tissue after `airway_cm` in the airways. NaN if it came too early for that.

    >>> tissue_path_cm(3.0, 20.0)
    4.0
    """
    path_cm = (delay_ms * air_m_s / 10 - airway_cm) * tissue_m_s / air_m_s
    return path_cm if path_cm >= 0 else np.nan


def find_arrivals(
    channels: ArrayLike,
    rate_hz: float,
    *,
    reference: int = 0,
    probe: ArrayLike | None = None,
    longest_ms: float = 50.0,
    range_db: float = 20.0,
) -> Sounding:
    """The arrivals in synchronous `channels`, down to `range_db` under each one's strongest.

    `probe`, at the same rate, is what was played; by default `make_probe`. If the `reference` row does not hold it,
    that row is taken as the probe, so any broadband sound will do.

    >>> probe = make_probe(4000)
    >>> round(find_arrivals([probe, np.roll(probe, 14)], 4000).arrivals[1][0].delay_ms, 2)
    3.5
    """
    sound = at_rate(channels, rate_hz, _RATE_HZ)
    played = make_probe(_RATE_HZ) if probe is None else at_rate(probe, rate_hz, _RATE_HZ)[0]
    size = fft.next_fast_len(sound.shape[1] + max(len(played), sound.shape[1]), real=True)
    spectra, sent = fft.rfft(sound, size), fft.rfft(played, size)
    compress = _compressor(sent, size)
    heard = np.abs(fft.ifft(spectra[reference] * compress, size)) ** 2
    origin = int(heard.argmax())
    used_probe = bool(np.roll(heard, 200 - origin)[:400].sum() > 0.2 * heard.sum())
    if not used_probe:
        sent, origin = spectra[reference], 0
        compress = _compressor(sent, size)
    half = round((longest_ms + 40) * _RATE_HZ / 1000)
    lags = np.arange(-half, half)
    hz = fft.rfftfreq(len(lags), 1 / _RATE_HZ)
    band = (hz > BAND_HZ[0]) & (hz < BAND_HZ[1])
    taper = np.clip((half - np.abs(lags)) / 40, 0, 1)

    def cropped(correlation: Floats, at: int) -> Complexes:
        return fft.rfft(fft.ifftshift(correlation[(at + lags) % size] * taper))[band]

    pulse = cropped(fft.irfft(sent * compress, size), 0)
    times_ms = np.arange(_EARLIEST_MS, longest_ms, 0.1)
    steering = np.exp(2e-3j * np.pi * np.outer(times_ms, hz[band])) * 2 / len(lags)
    found, envelopes = [], []
    for spectrum in spectra:
        correlation = fft.irfft(spectrum * compress, size)
        # Nothing can come this early, so what is there is noise.
        noise = 2**0.5 * correlation[(origin - np.arange(100, 900)) % size].std() + 1e-30
        seen = cropped(correlation, origin)
        found.append(_fit_pulses(seen, pulse, hz[band], times_ms, steering, noise, range_db))
        envelopes.append(np.abs(steering @ seen))
    zero_ms = found[reference][0].delay_ms if found[reference] else 0.0
    arrivals = tuple(tuple(Arrival(a.delay_ms - zero_ms, a.level_db, a.snr_db) for a in own) for own in found)
    return Sounding(arrivals, times_ms - zero_ms, np.array(envelopes), used_probe)


def _compressor(sent: Complexes, size: int) -> Complexes:
    """The matched filter, divided by the probe's power so that the code leaves no side lobes."""
    across = (fft.rfftfreq(size, 1 / _RATE_HZ) - BAND_HZ[0]) / np.ptp(BAND_HZ)
    power, inside = np.abs(sent) ** 2, (across > 0) & (across < 1)
    usual = np.abs(ndimage.uniform_filter1d(power, max(round(20 * size / _RATE_HZ), 1)))
    if np.mean(usual[inside] > 0.01 * power[inside].mean()) < 0.3:
        raise InputError(
            "There is no broadband probe in the reference channel: it covers too little of 80 to 1000 Hz to time "
            "arrivals. Play the one from `stetho chest probe`, and check sounding.reference."
        )
    window = np.sin(np.pi * np.clip(across, 0, 1)) * inside
    return window * sent.conj() / (power + 0.2 * usual + 0.01 * power[inside].mean() + 1e-30)


def _fit_pulses(
    seen: Complexes, pulse: Complexes, hz: Floats, times_ms: Floats, steering: Complexes, noise: float, range_db: float
) -> list[Arrival]:
    """Add a pulse where the most is left unexplained, fit them all again, and go on while the rest stands out."""
    from scipy.optimize import least_squares

    across, scale = (hz - hz.mean()) / np.ptp(hz), np.linalg.norm(seen) + 1e-30

    def pulses(values: Floats) -> Complexes:
        delays_ms, tilts = values.reshape(-1, 2).T
        shapes = pulse[:, None] * np.exp(-2e-3j * np.pi * np.outer(hz, delays_ms) - np.outer(across, tilts))
        return shapes * np.linalg.lstsq(shapes, seen)[0]

    def misfit(values: Floats) -> Floats:
        return ((seen - pulses(values).sum(axis=1)) / scale).view(float)

    least = max(_OVER_NOISE * noise, np.abs(steering @ seen).max() * 10 ** (-range_db / 20))
    values, rest = np.zeros(0), seen
    while len(values) < 2 * _MOST_ARRIVALS:
        envelope = np.abs(steering @ rest)
        # A pulse that hides in another's flank leaves less behind than its own height.
        if envelope.max() < max(_OVER_NOISE * noise, least / 3):
            break
        start = np.append(values, (times_ms[envelope.argmax()], 0))
        limits = np.tile([(times_ms[0] - 1, -3), (times_ms[-1] + 1, 8)], len(start) // 2)
        trial = least_squares(misfit, start, bounds=limits, max_nfev=40).x
        if np.diff(np.sort(trial[::2])).min(initial=np.inf) < 0.9 * _RESOLUTION_MS:
            break
        values, rest = trial, seen - pulses(trial).sum(axis=1)
    if not len(values):
        return []
    heights = np.abs(steering @ pulses(values)).max(axis=0)
    kept = heights >= max(_OVER_NOISE * noise, heights.max() * 10 ** (-range_db / 20))
    return [
        Arrival(float(delay_ms), float(20 * np.log10(height / heights.max())), float(20 * np.log10(height / noise)))
        for delay_ms, height in sorted(zip(values[::2][kept], heights[kept], strict=True))
    ]
