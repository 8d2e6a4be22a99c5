"""Finding forced expirations in a tracheal recording.

A blow lasts while the sound at 200-2,000 Hz stands above the background, and at most until it is 60 dB under its
peak (Mikhaylovskaya et al., ILSA 2015). Each frequency is weighed against its own background, so hum and coloured
noise do not shorten a blow.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from stetho.measure.core.levels import SILENCE, decibels
from stetho.measure.core.running import running_mean
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.core.spectrogram import spectrogram

BAND_HZ = (200.0, 2000.0)
HOP_S = 0.008
#: Frames in the running mean that tells sound from background: 0.1 s.
SMOOTH = 13

_LEAST_RISE_DB = 8.0
_VALLEY_DB = 11.0
_TONE_BINS = 25  # 390 Hz: a wheeze and its skirts fill less than half of this


@dataclass(frozen=True)
class Track:
    """Power by frame and by frequency within the band, and the background's power at each frequency."""

    power: NDArray[np.float32]
    frequencies_hz: NDArray[np.float64]
    background: NDArray[np.float32]
    quiet: NDArray[np.bool_]

    @cached_property
    def rise(self) -> NDArray[np.float32]:
        """Power over the background, averaged over frequency: 1 in silence."""
        return (self.power / self.background).mean(axis=1)

    @cached_property
    def noise_rise(self) -> NDArray[np.float32]:
        """The same for the broadband noise alone: a running median along frequency has taken the tones out."""
        padded = np.pad(self.power / self.background, ((0, 0), (_TONE_BINS // 2,) * 2), mode="reflect")
        windows = sliding_window_view(padded, _TONE_BINS, axis=1)[:, ::8]
        return np.sort(windows, axis=2)[:, :, _TONE_BINS // 2].mean(axis=1) / np.float32(np.log(2))


@dataclass(frozen=True)
class Span:
    """One blow. After `noise_end_s` only wheezes sound. `doubts` say why its times may be wrong."""

    start_s: float
    noise_end_s: float
    end_s: float
    rise_db: float
    doubts: tuple[str, ...] = ()


def track(signal: Signal, *, range_db: float = 60.0) -> Track:
    """The spectrogram in the band. The background is raised to `range_db` under the peak where it is lower."""
    # Resampling to 4 kHz would dull the top band, so the sound is taken at 5 kHz and handed over as if slowed down.
    slowed = 1.0 if signal.rate_hz == ANALYSIS_RATE_HZ else 1.25
    sound = Signal(signal.at(slowed * ANALYSIS_RATE_HZ), ANALYSIS_RATE_HZ)
    frames = spectrogram(sound, frame_s=0.064 * slowed, hop_s=HOP_S * slowed)
    hz = frames.frequencies_hz * slowed
    inside = (hz >= BAND_HZ[0]) & (hz < min(BAND_HZ[1], max(signal.rate_hz / 2, 2 * BAND_HZ[0])))
    power = frames.power[:, inside]
    total = running_mean(power.sum(axis=1), SMOOTH, axis=0)
    least = np.float32(max(total.max() * 10 ** (-range_db / 10) / power.shape[1], 1e-25))

    usable = _not_padding(total)
    quiet = usable & (total <= 1.6 * np.percentile(total[usable], 1.5))
    for _ in range(2):
        level = running_mean((power / np.maximum(power[quiet].mean(axis=0), least)).mean(axis=1), SMOOTH, axis=0)
        quiet = usable & (level <= 1.4 * np.percentile(level[usable], 1.5))
    background = np.maximum(power[quiet].mean(axis=0), least)
    # A background taken from a few frames is rough, and its chance dips would pass for sound.
    return Track(power, hz[inside], np.maximum(background, 0.8 * running_mean(background, 5, axis=0)), quiet)


def find_spans(sound: Track, *, shortest_s: float = 0.4, within_db: float = 12.0) -> tuple[Span, ...]:
    """The blows, in order: sounds that start abruptly and come within `within_db` of the loudest.

    The deep breath before a blow and quiet breathing are left out. A sound that starts slowly counts, with a doubt,
    if it is nearly the loudest or the loudest starts slowly too.
    """
    level_db = decibels(running_mean(np.maximum(sound.noise_rise, sound.rise / 30), SMOOTH, axis=0), floor=SILENCE)
    # A loud tone lifts the median beside it a little, so the noise needs the wider margin.
    overall, noise = _Edges(sound.rise, sound.quiet, 0.25), _Edges(sound.noise_rise, sound.quiet, 0.6)
    candidates = []
    for run in runs(overall.active):
        for first, stop in _split_at_valleys(level_db, *run):
            if level_db[first:stop].max() < _LEAST_RISE_DB:
                continue
            first = _attack(level_db, overall.excess, first, stop)
            first, stop = overall.trim(first, stop)
            if (stop - first) * HOP_S >= shortest_s:
                candidates.append((first, stop))
    if not candidates:
        return ()

    peaks_db = np.array([level_db[first:stop].max() for first, stop in candidates])
    abrupt = np.zeros(len(candidates), dtype=bool)
    leads_in = np.zeros(len(candidates), dtype=bool)
    for i, (first, stop) in enumerate(candidates):
        climb = np.argmax(level_db[first:stop] > peaks_db[i] - 4)
        abrupt[i] = climb * HOP_S <= max(0.15, 0.17 * (stop - first) * HOP_S)
        if i + 1 < len(candidates):
            gap_s, step_db = (candidates[i + 1][0] - stop) * HOP_S, peaks_db[i + 1] - peaks_db[i]
            leads_in[i] = (gap_s < 0.8 and step_db > 6) or (gap_s < 2 and step_db > 9)
    loudest_db = peaks_db.max()
    may_be_slow = (peaks_db > loudest_db - 6) | ~abrupt[peaks_db.argmax()]
    blows = (peaks_db > loudest_db - within_db) & (abrupt | may_be_slow)

    spans = []
    for i in np.flatnonzero(blows & ~leads_in).tolist():
        first, stop = candidates[i]
        peak = first + int(level_db[first:stop].argmax())
        ended = np.flatnonzero(~noise.active[peak:stop])
        noise_stop = noise.trim(first, peak + int(ended[0]))[1] if len(ended) else stop
        doubts = {
            "it starts slowly, as a forced blow does not": not abrupt[i],
            "the recording starts in the middle of it": first == 0,
            "the recording ends before it does": stop >= len(level_db) - 1,
            "it is under 20 dB above the background, which may hide its end": peaks_db[i] < 20,
        }
        spans.append(
            Span(
                first * HOP_S,
                ((noise_stop if (stop - noise_stop) * HOP_S > 0.15 else stop) - 1) * HOP_S,
                (stop - 1) * HOP_S,
                float(peaks_db[i]),
                tuple(doubt for doubt, holds in doubts.items() if holds),
            )
        )
    return tuple(spans)


def runs(flags: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Rows of (first, stop) for each stretch of True."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


class _Edges:
    """Where a rise over the background begins and ends."""

    def __init__(self, rise: NDArray[np.float32], quiet: NDArray[np.bool_], least_margin: float) -> None:
        smooth = running_mean(rise, SMOOTH, axis=0)
        resting = smooth[smooth < 2 * max(float(np.median(smooth[quiet])), 0.5)]
        centre = float(np.median(resting))
        self.margin = max(least_margin, 4 * (centre - float(np.percentile(resting, 16))))
        self.excess = rise - max(centre, 1.0)
        self.active = smooth - max(centre, 1.0) > self.margin

    def trim(self, first: int, stop: int) -> tuple[int, int]:
        """Take off what the running mean and the frame's own length have smeared past each end."""

        def spill(inward: NDArray[np.float32]) -> int:
            count = min(2 * SMOOTH, len(inward) - SMOOTH)
            if count <= 0:
                return 0
            # Beside a loud sound, a chance flicker of the background must not pass for its edge.
            least = np.clip(0.01 * inward[SMOOTH : count + SMOOTH], self.margin, 8 * self.margin)
            return int(np.argmax(inward[:count] > np.maximum(0.1 * inward[4 : count + 4], least)))

        excess = self.excess[first:stop]
        first, stop = first + spill(excess), stop - spill(excess[::-1])
        if self.excess[max(stop - SMOOTH, first) : stop].mean() < 6 * self.margin:
            # A sound that fades away is still there, on average, a little after it has sunk under the margin.
            beyond = np.minimum(self.excess[stop : stop + 2 * SMOOTH], 2 * self.margin) - self.margin / 2
            stop += int(np.argmax(np.concatenate(([0], np.cumsum(beyond)))))
        return int(first), int(stop)


def _not_padding(total: NDArray[np.float32]) -> NDArray[np.bool_]:
    """All frames, unless digital silence stands beside a true background that is heard before and after the peak."""
    sounding = running_mean((total < 1e-11 * total.max()).astype(np.float32), 2 * SMOOTH + 1, axis=0) == 0
    if sounding.any() and not sounding.all():
        low = np.percentile(total[sounding], 10)
        flat, peak = sounding & (total < 1.4 * low) & (total > low / 1.4), total.argmax()
        steady = flat.sum() > 0.75 * np.sum(sounding & (total < 5 * low))
        if steady and low < total.max() / 200 and min(flat[:peak].sum(), flat[peak:].sum()) > SMOOTH:
            return sounding
    return np.ones(len(total), dtype=bool)


def _split_at_valleys(level_db: NDArray[np.float32], first: int, stop: int) -> list[tuple[int, int]]:
    """Cut where the level sinks far below the peak and rises again, as between a blow and the next breath."""
    part = level_db[first:stop]
    rims = np.minimum(np.maximum.accumulate(part), np.maximum.accumulate(part[::-1])[::-1])
    depth = np.where(part < part.max() - 18, rims - np.maximum(part, 0), 0)
    if depth.max() < _VALLEY_DB:
        return [(first, stop)]
    cut = first + int(depth.argmax())
    return _split_at_valleys(level_db, first, cut) + _split_at_valleys(level_db, cut, stop)


def _attack(level_db: NDArray[np.float32], excess: NDArray[np.float32], first: int, stop: int) -> int:
    """The start of the blow, where it bursts out of a weaker sound that runs straight into it."""
    part, reach = level_db[first:stop], 2 * SMOOTH
    loud = int(np.argmax(part > part.max() - 3))
    if loud < 2 * reach:
        return first
    before_db = float(np.median(part[loud - 2 * reach : loud - reach]))
    steady = part[loud - reach] - part[loud - 2 * reach] < 3
    if part[loud] - part[loud - reach] < 8 or not steady:
        return first
    ahead = excess[first + loud - reach : first + loud + SMOOTH]
    resting = max(float(np.median(ahead[:5])), 10 ** ((before_db - 20) / 10))
    return first + loud - reach + int(np.argmax(ahead > 2.5 * resting))
