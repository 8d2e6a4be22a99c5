"""The average beat, and the murmur that it shows.

Each state of each beat is stretched to a fixed number of points. The median over the beats then keeps what comes with
every beat, such as a murmur, and drops what does not, such as breathing, crying and rubbing.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.levels import SILENCE, decibels
from stetho.measure.core.signal import Signal
from stetho.measure.heart.bands import BAND_EDGES_HZ, EMPTY_SHARE, RATE_HZ, heart_band, short_time_power
from stetho.measure.heart.beats import Beats, find_beats

#: Which points of the average beat belong to each state.
POINTS = {"S1": slice(0, 10), "systole": slice(10, 25), "S2": slice(25, 35), "diastole": slice(35, 50)}
#: Where murmurs stand out best from S1, S2 and rumble.
MURMUR_BAND_HZ = (85, 610)
#: Sound that is this far over the quietest moment of the beat is given a timing, a shape and a pitch.
AUDIBLE_DB = 4.0
CENTRES_HZ = np.convolve(BAND_EDGES_HZ, [0.5, 0.5], "valid")
#: Beats under this confidence are averaged only if they are among the better half.
_CONFIDENT = 0.75
#: The points at each end of systole and diastole that S1 and S2 spill into.
_SPILL = 2
_WINDOW_S, _HOP_S = 0.032, 0.005
#: The two parts of a split S2 are at least this far apart; closer ones are heard as one sound.
_CLOSEST_SPLIT_S = 0.02

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Murmur:
    """The sound in systole or in diastole, over the quietest moment of the beat.

    `level_db` is its mean and `thirds_db` that of its early, middle and late part. The rest is NaN unless the loudest
    third reaches `AUDIBLE_DB`. `timing` is its centre, from 0 (the start of the phase) to 1; `filled` is the share of
    the phase in which it has at least half its greatest level in decibels.
    """

    level_db: float
    thirds_db: tuple[float, float, float]
    timing: float
    filled: float
    pitch_hz: float

    @property
    def slope_db(self) -> float:
        """Late less early: positive for a crescendo."""
        return self.thirds_db[2] - self.thirds_db[0]

    @property
    def arch_db(self) -> float:
        """The middle less the ends: positive for a diamond."""
        return self.thirds_db[1] - (self.thirds_db[0] + self.thirds_db[2]) / 2


@dataclass(frozen=True)
class AverageBeat:
    """The median power by point (see `POINTS`) and band, and the median duration of each state."""

    power: Array
    durations_s: Array
    beats: int

    @property
    def edges_s(self) -> Array:
        """The time at which each point begins, and the last ends, from the start of S1."""
        counts = [points.stop - points.start for points in POINTS.values()]
        return np.append(0, np.cumsum(np.repeat(self.durations_s / counts, counts)))

    @property
    def quiet(self) -> Array:
        """Each band's power in the quietest fifth of the beat."""
        return np.sort(self.power, axis=0)[: len(self.power) // 5].mean(axis=0)

    def level_db(self, band_hz: tuple[int, int] = (BAND_EDGES_HZ[0], BAND_EDGES_HZ[-1])) -> Array:
        """The level of each point between two of the `BAND_EDGES_HZ`, in dB re full scale."""
        return decibels(self.power[:, _bands(band_hz)].sum(axis=1), floor=SILENCE)

    def excess_db(self, band_hz: tuple[int, int] = MURMUR_BAND_HZ) -> Array:
        """How far each point is over the quietest fifth of the beat, as the mean of the bands' decibels."""
        return decibels(self.power / self.quiet)[:, _bands(band_hz)].mean(axis=1)

    def pitch_hz(self, points: slice) -> float:
        """The mean frequency of the power that some points have beyond the quiet."""
        excess = np.maximum(self.power[points].mean(axis=0) - self.quiet, SILENCE)
        return float(excess @ CENTRES_HZ / excess.sum())

    def murmur(self, phase: str) -> Murmur:
        """The sound in "systole" or "diastole"."""
        points = inside(phase)
        excess_db = self.excess_db()[points]
        early, middle, late = (float(part.mean()) for part in np.split(excess_db, [4, len(excess_db) - 4]))
        timing = filled = pitch_hz = np.nan
        if max(early, middle, late) >= AUDIBLE_DB:
            weights = 10 ** (excess_db / 20) - 1
            place = (np.arange(len(excess_db)) + _SPILL + 0.5) / (len(excess_db) + 2 * _SPILL)
            timing = np.average(place, weights=weights.clip(0))
            filled = np.mean(excess_db >= excess_db.max() / 2)
            # By decibels, since the ear hears a murmur's high bands although they hold little of its power.
            by_band_db = decibels(self.power[points].mean(axis=0) / self.quiet).clip(0) ** 2
            pitch_hz = np.exp(np.average(np.log(CENTRES_HZ), weights=by_band_db))
        return Murmur(float(excess_db.mean()), (early, middle, late), float(timing), float(filled), float(pitch_hz))


def inside(phase: str) -> slice:
    """The points of systole or diastole that are clear of S1 and S2."""
    return slice(POINTS[phase].start + _SPILL, POINTS[phase].stop - _SPILL)


def typical(beats: Beats) -> NDArray[np.intp]:
    """The numbers of the beats that are worth averaging: whole, and clearly heard."""
    whole = np.flatnonzero(np.isfinite(beats.end_s))
    if not len(whole):
        return whole
    return whole[beats.confidence[whole] >= min(_CONFIDENT, float(np.median(beats.confidence[whole])))]


def average_beat(
    signal: Signal, which: NDArray[np.intp] | None = None, *, beats: Beats | None = None
) -> AverageBeat | None:
    """The average of some beats, by default the `typical` ones that `find_beats` gives. None without any.

    >>> from stetho.simulate.recording import Heart, simulate_recording
    >>> beat = average_beat(Signal(simulate_recording(10, heart=Heart(level_db=24)).samples, 8000))
    >>> beat.murmur("systole").level_db < AUDIBLE_DB
    True
    """
    beats = signal.shared(find_beats) if beats is None else beats
    which = typical(beats) if which is None else which
    if not len(which):
        return None
    power = np.median(signal.shared(beat_power, beats=beats)[which], axis=0).astype(np.float64)
    durations_s = np.median(np.diff(_edges_s(beats[which])), axis=0)
    return AverageBeat(power + EMPTY_SHARE * power.sum(axis=1).mean() + SILENCE, durations_s, len(which))


def fine_power(signal: Signal) -> NDArray[np.float32]:
    """As `band_power`, in shorter windows 5 ms apart, so that S1 and S2 spill less into what lies between them."""
    return short_time_power(signal.shared(heart_band), BAND_EDGES_HZ, window_s=_WINDOW_S, hop_s=_HOP_S)


def beat_power(signal: Signal, *, beats: Beats) -> NDArray[np.float32]:
    """The power of each beat, by point and band. Diastole has no meaning in a beat that is not whole."""
    power = signal.shared(fine_power)
    edges_s = np.nan_to_num(_edges_s(beats))
    counts = [points.stop - points.start for points in POINTS.values()]
    state = np.repeat(np.arange(len(counts)), counts)
    share = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
    at = np.clip((edges_s[:, state] + share * np.diff(edges_s)[:, state]) / _HOP_S, 0, len(power) - 1.001)
    below, part = at.astype(int), (at % 1).astype(np.float32)[..., None]
    return power[below] * (1 - part) + power[below + 1] * part


def s2_envelope(signal: Signal) -> NDArray[np.float32]:
    """The amplitude at about 60 to 400 Hz, smoothed over 2 ms."""
    from scipy import fft, ndimage

    sound = signal.shared(heart_band)
    size = fft.next_fast_len(len(sound) + RATE_HZ // 10, real=True)
    fourth_power = fft.rfftfreq(size, 1 / RATE_HZ).astype(np.float32) ** 4
    gain = 2 * fourth_power / (fourth_power + 60.0**4) / (1 + fourth_power / 400.0**4)
    analytic = fft.ifft(fft.rfft(sound, size) * gain, size)[: len(sound)]
    return ndimage.gaussian_filter1d(np.abs(analytic), 0.002 * RATE_HZ)


def s2_splits_s(signal: Signal, *, beats: Beats) -> Array:
    """For each beat, the time between the two loudest parts of S2; NaN where it is a single sound.

    The parts are peaks of `s2_envelope`. The lesser has at least a quarter of the height of the greater and
    four times that of diastole, and between them the envelope falls to half of the lesser.
    """
    from scipy.signal import find_peaks

    envelope = signal.shared(s2_envelope)
    splits_s = np.full(len(beats), np.nan)
    for number, (start_s, end_s) in enumerate(zip(beats.s2_start_s, beats.s2_end_s, strict=True)):
        first, last = round(start_s * RATE_HZ), round((end_s + 0.03) * RATE_HZ)
        part, after = envelope[first:last], envelope[last - 1 : last + RATE_HZ // 10]
        least = max(part.max() / 4, 4 * np.median(after)) if len(after) else np.inf
        peaks = find_peaks(part, height=least, distance=_CLOSEST_SPLIT_S * RATE_HZ)[0]
        if len(peaks) > 1:
            one, other = np.sort(peaks[np.argsort(part[peaks])[-2:]])
            if part[one:other].min() <= min(part[one], part[other]) / 2:
                splits_s[number] = (other - one) / RATE_HZ
    return splits_s


def _edges_s(beats: Beats) -> Array:
    return np.column_stack([beats.s1_start_s, beats.s1_end_s, beats.s2_start_s, beats.s2_end_s, beats.end_s])


def _bands(band_hz: tuple[int, int]) -> slice:
    return slice(BAND_EDGES_HZ.index(band_hz[0]), BAND_EDGES_HZ.index(band_hz[1]))
