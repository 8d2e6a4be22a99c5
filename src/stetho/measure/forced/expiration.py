"""Measurements of a forced expiration recorded at the trachea, after the ILSA 2015 papers of Korenbaum's group.

FETa is the time for which a blow sounds at 200-2,000 Hz. Energies have the background subtracted, and are in dB re
full scale squared times a second. The papers' limits belong to their own sensor and subjects, aged 16 to 68.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from stetho.measure.core.bandwidth import measurable
from stetho.measure.core.running import running_mean
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.forced.blows import BAND_HZ, HOP_S, SMOOTH, Span, Track, find_spans, track

BANDS_HZ = tuple((low, low + 200) for low in range(200, 2000, 200))
#: Where along a blow its wheezes are read, as fractions of FETa, and the ranges of pitch (Safronova et al.).
FRACTIONS = (0.1, 0.25, 0.5, 0.75)
PITCH_RANGES_HZ = {"mid": (400.0, 600.0), "high": (600.0, 2000.0)}


@dataclass(frozen=True)
class Blow:
    """One blow. The band values follow `BANDS_HZ`, and are NaN for a band that the recording does not hold.

    `pitches_hz` gives, for ``mid`` and ``high``, the strongest wheeze at each of `FRACTIONS`; NaN where none sounds.
    """

    start_s: float
    end_s: float
    fet_s: float
    fet_without_wheeze_s: float
    rise_db: float
    band_times_s: tuple[float, ...]
    band_energies_db: tuple[float, ...]
    band_shares: tuple[float, ...]
    pitches_hz: dict[str, tuple[float, ...]]
    doubts: tuple[str, ...]

    def share(self, low_hz: int) -> float:
        """The share of the energy in the 200 Hz band that starts at `low_hz`."""
        return self.band_shares[BANDS_HZ.index((low_hz, low_hz + 200))]

    @property
    def airway_index(self) -> float:
        """L, the 400-600 Hz share over FETa, per second."""
        return self.share(400) / self.fet_s


def find_blows(
    signal: Signal, *, range_db: float = 60.0, shortest_s: float = 0.4, within_db: float = 12.0
) -> tuple[Blow, ...]:
    """Find and measure the blows of a recording, in order.

    >>> rng, t = np.random.default_rng(0), np.arange(32000) / 8000
    >>> sound = rng.normal(size=len(t)) * (0.001 + 0.1 * ((t > 1) & (t < 2.5)))
    >>> [round(blow.fet_s, 1) for blow in find_blows(Signal(sound, 8000))]
    [1.5]
    """
    sound = signal.shared(track, range_db=range_db)
    spans = find_spans(sound, shortest_s=shortest_s, within_db=within_db)
    held = [high <= signal.rate_hz / 2 and measurable(signal, low, high) for low, high in BANDS_HZ] if spans else []
    return tuple(_measure(sound, span, held) for span in spans)


def best_blow(blows: Sequence[Blow]) -> Blow | None:
    """The longest blow, which the papers take as the best of three attempts."""
    return max(blows, key=lambda blow: blow.fet_s, default=None)


def age_adjusted(fet_s: float, age_years: float) -> float:
    """FETa', the noise time over that expected in health at this age."""
    return fet_s / (0.78 + 0.033 * age_years)


def obstructed(
    fet_s: ArrayLike, share_800_1000: ArrayLike, *, fet_limit_s: float = 2.26, share_limit: float = 0.117
) -> NDArray[np.float64]:
    """The obstruction rule of Pochekutova et al.: 1 or 0, or NaN where a missing value leaves it open.

    >>> obstructed([1.5, 2.5, 1.5, 1.5], [0.05, np.nan, 0.2, np.nan]).tolist()
    [0.0, 1.0, 1.0, nan]
    """
    fet, share = np.asarray(fet_s, dtype=np.float64), np.asarray(share_800_1000, dtype=np.float64)
    return np.where((fet > fet_limit_s) | (share > share_limit), 1.0, np.where(np.isnan(fet + share), np.nan, 0.0))


def airways(airway_index: float, *, limit: float = 0.075) -> str | None:
    """Where the same paper places an obstruction: in the ``large`` airways if L is above `limit`, else ``small``."""
    return None if np.isnan(airway_index) else "large" if airway_index > limit else "small"


@dataclass(frozen=True)
class BronchodilatorResponse:
    """Changes from before to after, in percent of the value before; NaN unless a wheeze sounds in both blows."""

    fet_change_s: float
    fet_change_percent: float
    pitch_changes_percent: dict[str, tuple[float, ...]]


def bronchodilator_response(before: Blow, after: Blow) -> BronchodilatorResponse:
    """Compare the noise times, and the wheezes at the same fractions of each blow."""
    changes = {
        name: tuple((100 * (np.divide(after.pitches_hz[name], pitches) - 1)).tolist())
        for name, pitches in before.pitches_hz.items()
    }
    return BronchodilatorResponse(after.fet_s - before.fet_s, 100 * (after.fet_s / before.fet_s - 1), changes)


def vortex_pitch_hz(
    flow_l_per_s: float, diameter_mm: float, *, bronchi: int = 1, open_share: float = 1.0, strouhal: float = 0.2
) -> float:
    """The pitch of vortex shedding, K V / (N alpha^1.5 d^3), in bronchi compressed to `open_share` of their area.

    >>> round(vortex_pitch_hz(4.0, 10.0, bronchi=2))
    400
    """
    return strouhal * flow_l_per_s * 1e-3 / (bronchi * open_share**1.5 * (diameter_mm * 1e-3) ** 3)


@dataclass(frozen=True)
class FlowNoise:
    """Intensity against flow, every 0.1 s, and the fit ``intensity = scale * flow ** exponent``."""

    flow: NDArray[np.float64]
    intensity: NDArray[np.float64]
    exponent: float
    scale: float
    r_squared: float


def flow_noise(signal: Signal, flow: ArrayLike, blows: Sequence[Blow]) -> FlowNoise:
    """Fit the sound's mean absolute value to the flow (Dyachenko et al.); noise made at the glottis gives 2.

    `flow` covers the same time as `signal`, at any rate, in any unit and with either sign. Its zero is its median
    outside the blows. Steps with under a tenth of the peak flow, or near the background, are left out of the fit.
    """
    from scipy import fft

    samples, size = signal.at(), ANALYSIS_RATE_HZ // 10
    spectrum = fft.rfft(samples)
    spectrum[: round(BAND_HZ[0] * len(samples) / ANALYSIS_RATE_HZ)] = 0
    steps = len(samples) // size
    intensity = np.abs(fft.irfft(spectrum, len(samples))[: steps * size]).reshape(steps, size).mean(1, dtype=float)
    trace = np.asarray(flow, dtype=np.float64)
    edges_s = np.arange(steps + 1) / 10
    volume = np.interp(edges_s / signal.duration_s * len(trace), np.arange(len(trace) + 1), np.r_[0, trace.cumsum()])
    mean_flow = np.diff(volume) * 10 * signal.duration_s / len(trace)

    inside = np.zeros(steps, dtype=bool)
    for blow in blows:
        inside |= (edges_s[:-1] >= blow.start_s) & (edges_s[1:] <= blow.start_s + blow.fet_without_wheeze_s)
    if inside.any() and not inside.all():
        mean_flow = np.abs(mean_flow - np.median(mean_flow[~inside]))
        background = np.percentile(intensity[~inside], 25)
        inside &= (mean_flow > 0.1 * mean_flow[inside].max()) & (intensity > 2 * background)
        intensity = np.sqrt(np.maximum(intensity**2 - background**2, 0))
    mean_flow, intensity = np.abs(mean_flow[inside]), intensity[inside]
    if len(mean_flow) < 4 or not mean_flow.max() > 1.5 * mean_flow.min() > 0:
        return FlowNoise(mean_flow, intensity, np.nan, np.nan, np.nan)
    x, y = np.log(mean_flow), np.log(intensity)
    exponent, offset = np.polyfit(x, y, 1)
    return FlowNoise(mean_flow, intensity, float(exponent), float(np.exp(offset)), float(np.corrcoef(x, y)[0, 1] ** 2))


def _measure(sound: Track, span: Span, held: Sequence[bool]) -> Blow:
    first, stop = round(span.start_s / HOP_S), round(span.end_s / HOP_S) + 1
    power, fet_s = sound.power[first:stop], round(span.end_s - span.start_s, 3)
    times_s, energies = np.full((2, len(BANDS_HZ)), np.nan)
    for i in np.flatnonzero(held):
        bins = (sound.frequencies_hz >= BANDS_HZ[i][0]) & (sound.frequencies_hz < BANDS_HZ[i][1])
        band, background = power[:, bins].sum(axis=1), sound.background[bins].sum()
        times_s[i] = fet_s * np.mean(running_mean(band, SMOOTH, axis=0) > 2 * background)
        covered = bins.sum() * (sound.frequencies_hz[1] - sound.frequencies_hz[0]) / 200  # 12 bins, or 13
        energies[i] = max(np.sum(band - background, dtype=np.float64), 0) * HOP_S / covered
    pitches = [_pitches(power, sound, round(fraction * len(power))) for fraction in FRACTIONS]
    return Blow(
        start_s=round(span.start_s, 3),
        end_s=round(span.end_s, 3),
        fet_s=fet_s,
        fet_without_wheeze_s=round(span.noise_end_s - span.start_s, 3),
        rise_db=span.rise_db,
        band_times_s=tuple(times_s.tolist()),
        band_energies_db=tuple((10 * np.log10(np.where(energies > 0, energies, np.nan))).tolist()),
        band_shares=tuple((energies / (np.nansum(energies) or np.nan)).tolist()),
        pitches_hz={name: tuple(found[name] for found in pitches) for name in PITCH_RANGES_HZ},
        doubts=span.doubts,
    )


def _pitches(power: NDArray[np.float32], sound: Track, frame: int) -> dict[str, float]:
    """Peaks 7 dB above the spectrum on both sides and above the background, and within 35 dB of the blow's top."""
    spectrum = power[max(frame - 8, 0) : frame + 9].mean(axis=0) + np.float32(1e-30)
    sides = np.median(sliding_window_view(np.pad(spectrum, 12, mode="reflect"), 10), axis=1)
    beside = np.maximum(np.maximum(sides[: len(spectrum)], sides[15:]), sound.background)
    tonal = (spectrum > 5 * beside) & (spectrum > power.max() * 10**-3.5)
    peaks = 1 + np.flatnonzero(tonal[1:-1] & (spectrum[1:-1] >= spectrum[:-2]) & (spectrum[1:-1] > spectrum[2:]))
    below, top, above = (np.log(spectrum[peaks + k].astype(np.float64)) for k in (-1, 0, 1))
    places = peaks + (below - above) / (2 * (below - 2 * top + above))
    pitches_hz = np.interp(places, np.arange(len(spectrum)), sound.frequencies_hz)[np.argsort(-top)]
    return {
        name: next((float(pitch) for pitch in pitches_hz if low <= pitch < high), np.nan)
        for name, (low, high) in PITCH_RANGES_HZ.items()
    }
