"""Breaths from sounds. A breath may make one sound or two, and that can change in the course of a night."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from stetho.measure.night.frames import FRAME_S
from stetho.measure.night.sounds import Sounds

Array = NDArray[np.float64]

#: The band that Kostiv and Korenbaum (ILSA 2015) tie to metabolic control.
SLOW_BAND_HZ = (0.002, 0.0075)

_WINDOW = 48  # sounds
_CYCLES_S = (0.9, 12.0)


@dataclass(frozen=True)
class Rhythm:
    """Breath-to-breath intervals, none of which spans a pause. `times_s` is where each ends."""

    times_s: Array
    intervals_s: Array

    def within(self, start_s: float, end_s: float) -> "Rhythm":
        rows = slice(*np.searchsorted(self.times_s, (start_s, end_s)))
        return Rhythm(self.times_s[rows], self.intervals_s[rows])

    @property
    def breaths_per_min(self) -> float:
        return 60 / float(self.intervals_s.mean()) if len(self.intervals_s) >= 2 else np.nan

    @property
    def interval_sd_s(self) -> float:
        return float(self.intervals_s.std(ddof=1)) if len(self.intervals_s) >= 3 else np.nan

    @property
    def interval_cv(self) -> float:
        return self.interval_sd_s * self.breaths_per_min / 60

    @property
    def slow_power_s2(self) -> float:
        """The variance of the intervals within `SLOW_BAND_HZ`; NaN for under 500 s of breathing."""
        if self.intervals_s.sum() < 1 / SLOW_BAND_HZ[0]:
            return np.nan
        # The pauses are closed up, because a line drawn across them would add slow power of its own.
        clock_s = np.cumsum(self.intervals_s)
        series = np.interp(np.arange(clock_s[-1]), clock_s, self.intervals_s)
        size = min(len(series), 2048)
        pieces, window = sliding_window_view(series, size)[:: size // 2], np.hanning(size)
        power = np.abs(np.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * window)) ** 2
        hz = np.fft.rfftfreq(size)
        band = (hz >= SLOW_BAND_HZ[0]) & (hz <= SLOW_BAND_HZ[1])
        return float(2 * power.mean(axis=0)[band].sum() / (size * np.sum(window**2)))


def find_rhythm(
    sounds: Sounds, rise_db: NDArray[np.float32], *, pause_s: float = 10.0, sounds_per_breath: int | None = None
) -> Rhythm:
    """Follow the breaths from sound to sound, each about one local cycle after the last."""
    if len(sounds) < 4:
        return Rhythm(np.zeros(0), np.zeros(0))
    starts = np.arange(0, max(len(sounds) - _WINDOW, 0) + 1, _WINDOW // 3)
    cycles_s = np.array([_cycle_s(sounds[i : i + _WINDOW], rise_db, pause_s, sounds_per_breath) for i in starts])
    known = np.isfinite(cycles_s)
    if not known.any():
        return Rhythm(np.zeros(0), np.zeros(0))
    voted_s = np.median(sliding_window_view(np.pad(cycles_s[known], 3, mode="symmetric"), 7), axis=1)
    nearest = np.interp(np.arange(len(sounds)), starts[known] + _WINDOW / 2, np.arange(known.sum())).round()
    cycle_s = voted_s[nearest.astype(int)].tolist()

    centres_s, levels_db = sounds.centre_s.tolist(), sounds.level_db.tolist()
    paused = (np.diff(np.c_[sounds.first, sounds.stop].ravel())[1::2] * FRAME_S >= pause_s).tolist()
    times_s, intervals_s, at = [], [], 0
    while at < len(sounds) - 1:
        best, least = at + 1, np.inf
        for later in range(at + 1, len(sounds)):
            cycles = (centres_s[later] - centres_s[at]) / cycle_s[at]
            if cycles > 1.45 or paused[later - 1]:
                break
            cost = abs(cycles - 1) + min(abs(levels_db[later] - levels_db[at]), 8) / 50
            if cycles > 0.65 and cost < least:
                best, least = later, cost
        if np.isfinite(least):
            times_s.append(centres_s[best])
            intervals_s.append(centres_s[best] - centres_s[at])
        at = best
    return Rhythm(np.array(times_s), np.array(intervals_s))


def _cycle_s(sounds: Sounds, rise_db: NDArray[np.float32], pause_s: float, sounds_per_breath: int | None) -> float:
    """The length of a breath among these sounds, or NaN if they have no rhythm."""
    steps_s = np.diff(sounds.centre_s)
    joined = (sounds.first[1:] - sounds.stop[:-1]) * FRAME_S < pause_s
    both = joined[1:] & joined[:-1]
    if both.sum() < 2:
        return np.nan
    pairs_s = (steps_s[1:] + steps_s[:-1])[both]
    pair_s = float(np.median(pairs_s))
    if sounds_per_breath:
        return pair_s * sounds_per_breath / 2
    if np.mean(np.abs(pairs_s / pair_s - 1) < 0.2) < 0.7:
        return _repeat_s(rise_db[sounds.first[0] : min(sounds.stop[-1], sounds.first[0] + round(600 / FRAME_S))])
    if pair_s > _CYCLES_S[1]:
        return pair_s / 2

    gaps_s = (sounds.first[1:] - sounds.stop[:-1]) * FRAME_S
    filled = 1 - 2 * np.mean(np.minimum(gaps_s, pair_s)[joined]) / pair_s
    # Two sounds a breath alternate in some way. With room for a silent expiration, only their timing is believed,
    # since a sleeper may well snore on every other breath.
    uneven = _alternates(steps_s, 0.1 + 0.03 * pair_s)
    unlike = (
        _alternates(sounds.level_db, 1.0)
        or _alternates(sounds.duration_s, 0.15)
        or _alternates(np.log2(sounds.centroid_hz), 0.1)
    )
    # Flow stops twice a cycle, so quick sounds that leave no room between them are the two phases, however alike.
    crowded = filled > 0.72 and pair_s < 5.2
    return pair_s if uneven or (unlike and (filled > 0.55 or pair_s < 5.2)) or crowded else pair_s / 2


def _alternates(values: Array, least: float) -> bool:
    """Whether values go up and down in turn, by more than `least`. Random ones turn two times in three."""
    changes = np.diff(values)
    turns = np.mean(changes[1:] * changes[:-1] < 0)
    steadier = np.median(np.abs(changes)) > 1.5 * np.median(np.abs(changes[1:] + changes[:-1]))
    return bool(turns >= 0.82 and steadier and np.median(np.abs(changes)) > least)


def _repeat_s(rise_db: NDArray[np.float32]) -> float:
    """The period of an envelope by autocorrelation, for sounds that merge or go missing too often to be counted."""
    envelope = np.minimum(rise_db, np.percentile(rise_db, 90)).astype(np.float64)
    envelope -= envelope.mean()
    correlation = np.fft.irfft(np.abs(np.fft.rfft(envelope, 2 * len(envelope))) ** 2)[: len(envelope) // 2]
    correlation = correlation[: round(_CYCLES_S[1] / FRAME_S) + 2] / (correlation[0] or 1)
    lags = 1 + np.flatnonzero((correlation[1:-1] > correlation[:-2]) & (correlation[1:-1] >= correlation[2:]))
    lags = lags[lags * FRAME_S >= _CYCLES_S[0]]
    heights = correlation[lags] - np.minimum.accumulate(correlation)[lags]
    if not len(lags) or heights.max() < 0.25:
        return np.nan
    return float(lags[np.argmax(heights >= 0.9 * heights.max())] * FRAME_S)
