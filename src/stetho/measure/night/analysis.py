"""Snores, apnoeas, breathing rate and wheezing over a night, from sound alone.

An apnoea here is a silence between two breath sounds. Sound cannot tell an obstructive from a central one, and
hypopnoeas are not counted, so the rate per hour is not the apnoea-hypopnoea index. Rates are per hour of usable
recording, not of sleep. Kalinkin et al. (ILSA 2015) describe the aim but print no algorithm; this one is stetho's.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.running import running_mean
from stetho.measure.core.signal import Signal
from stetho.measure.forced.blows import runs
from stetho.measure.night.frames import FRAME_S, Frames, frames_of_long
from stetho.measure.night.rate import Rhythm, find_rhythm
from stetho.measure.night.sounds import Levels, Sounds, find_levels, find_sounds

Array = NDArray[np.float64]

_NEIGHBOURS = 60  # sounds on each side that set the usual level
_LOUD_DB = 8.0


@dataclass(frozen=True)
class Snore:
    """`pitch_hz` is NaN for a snore without a clear pitch. `heard_in_room` is None without an ambient channel."""

    start_s: float
    end_s: float
    pitch_hz: float
    level_dbfs: float
    heard_in_room: bool | None


@dataclass(frozen=True)
class Night:
    """`apnoeas_s`, `lost_s` and `room_noise_s` have rows of (start, end). The last four fields go by frame."""

    snores: tuple[Snore, ...]
    apnoeas_s: Array
    lost_s: Array
    room_noise_s: Array
    rhythm: Rhythm
    rise_db: NDArray[np.float32]
    usable: NDArray[np.bool_]
    snoring: NDArray[np.bool_]
    wheezing: NDArray[np.bool_]

    def summary(self, start_s: float = 0.0, end_s: float = np.inf) -> dict[str, float]:
        """The rates within a span; NaN where it has no usable sound. An event counts where it starts."""
        rows = slice(int(start_s / FRAME_S), int(np.ceil(min(end_s / FRAME_S, len(self.usable)))))
        usable_s = float(self.usable[rows].sum() * FRAME_S) or np.nan
        pauses_s = np.diff(self.apnoeas_s[(self.apnoeas_s[:, 0] >= start_s) & (self.apnoeas_s[:, 0] < end_s)])
        rhythm = self.rhythm.within(start_s, end_s)
        return {
            "snores_per_hour": 3600 * sum(start_s <= snore.start_s < end_s for snore in self.snores) / usable_s,
            "snoring_percent": 100 * float(self.snoring[rows].sum()) * FRAME_S / usable_s,
            "apnoeas_per_hour": 3600 * len(pauses_s) / usable_s,
            "longest_apnoea_s": float(pauses_s.max()) if len(pauses_s) else np.nan,
            "breaths_per_min": rhythm.breaths_per_min,
            "breath_interval_sd_s": rhythm.interval_sd_s,
            "breath_interval_cv": rhythm.interval_cv,
            "breath_interval_slow_power_s2": rhythm.slow_power_s2,
            "wheeze_rate_percent": 100 * float(self.wheezing[rows].sum()) * FRAME_S / usable_s,
        }


def analyse_night(
    sound: Signal | Frames,
    *,
    apnoea_s: float = 10.0,
    lost_s: float = 120.0,
    threshold_db: float = 2.0,
    drop_db: float = 20.0,
    snore_voicing: float = 0.25,
    sounds_per_breath: int | None = None,
) -> Night:
    """Find the events of a night, given as a signal or as `night_frames.frames_in_blocks` makes it.

    A silence from `apnoea_s` on is an apnoea, and one over `lost_s` is lost signal. A sound must rise by
    `threshold_db` over the background, and is no breath if it is `drop_db` under the usual ones before and after.

    >>> t = np.arange(4000 * 90) / 4000
    >>> breathing = (t % 4 < 1.5) & ((t < 40) | (t > 56))
    >>> noise = np.random.default_rng(0).normal(size=len(t)) * (0.001 + 0.01 * breathing)
    >>> night = analyse_night(Signal(noise, 4000))
    >>> night.apnoeas_s.round().tolist(), round(night.rhythm.breaths_per_min)
    ([[38.0, 56.0]], 15)
    """
    frames = sound if isinstance(sound, Frames) else sound.shared(frames_of_long)
    levels = find_levels(frames)
    sounds = find_sounds(levels, threshold_db=threshold_db)
    snores, snoring = _snores(frames, levels, sounds, snore_voicing)
    sounds = _breath_sounds(sounds, snoring, drop_db, apnoea_s, lost_s)
    apnoeas, lost = _silences(sounds, levels, apnoea_s, lost_s)

    usable = np.ones(len(snoring), dtype=bool)
    for first, stop in lost:
        usable[first:stop] = False
    snoring &= usable
    near_snore = running_mean(snoring.astype(np.float32), 5, axis=0) > 0
    return Night(
        snores=tuple(snore for snore in snores if usable[int((snore.start_s + snore.end_s) / 2 / FRAME_S)]),
        apnoeas_s=apnoeas * FRAME_S,
        lost_s=lost * FRAME_S,
        room_noise_s=runs(running_mean(levels.in_room.astype(np.float32), 15, axis=0) > 0.2) * np.float64(FRAME_S),
        rhythm=find_rhythm(sounds, levels.rise_db, pause_s=apnoea_s, sounds_per_breath=sounds_per_breath),
        rise_db=levels.rise_db,
        usable=usable,
        snoring=snoring,
        wheezing=frames.wheezing & usable & ~near_snore & ~levels.in_room & (levels.rise_db > threshold_db / 2),
    )


def _snores(frames: Frames, levels: Levels, sounds: Sounds, voicing: float) -> tuple[list[Snore], NDArray[np.bool_]]:
    """A snore has a low pitch for a quarter of a second, or stands out from the breaths around it."""
    power = running_mean(levels.excess.sum(axis=1), 3, axis=0)
    clear = power > 1.5 * (running_mean(frames.bands.sum(axis=1), 3, axis=0) - power)
    voiced = (frames.voicing > voicing) & clear
    steady = np.abs(np.diff(np.log2(frames.pitch_hz), prepend=0) % 1 - 0.5) > 0.35
    pitched = runs(running_mean(voiced.astype(np.float32), 5, axis=0) > 0.5)
    stretches = [(a, b) for a, b in pitched.tolist() if (voiced[a:b] & steady[a:b]).sum() * FRAME_S >= 0.25]

    loud = _stands_out(sounds)
    stretches += list(zip(sounds.first[loud].tolist(), sounds.stop[loud].tolist(), strict=True))

    snoring = np.zeros(len(power), dtype=bool)
    for first, stop in stretches:
        peak = first + int(power[first:stop].argmax())
        start = max(first - 8, 0)
        # Cut or stretch it to where it is within 12 dB of its peak.
        for a, b in start + runs(power[start : stop + 8] > power[peak] / 16):
            snoring[a:b] |= a < stop and b > first
    for first, stop in runs(~snoring):
        snoring[first:stop] = stop - first <= 3 and first > 0 and stop < len(snoring)

    snores = []
    for first, stop in runs(snoring).tolist():
        rows = slice(first, stop)
        if not 0.25 <= (stop - first) * FRAME_S <= 5:
            snoring[rows] = False
            continue
        pitches_hz = frames.pitch_hz[rows][voiced[rows]]
        snores.append(
            Snore(
                round(first * FRAME_S, 3),
                round(stop * FRAME_S, 3),
                float(np.median(pitches_hz)) if len(pitches_hz) >= 3 else np.nan,
                float(10 * np.log10(power[rows].mean())),
                None if levels.room_rise_db is None else bool(levels.room_rise_db[rows].max() > 3),
            )
        )
    return snores, snoring


def _stands_out(sounds: Sounds) -> NDArray[np.bool_]:
    """Sounds well above the breaths around them, with a spectrum unlike theirs: a deep breath has the same one."""
    louder_of_two = np.maximum(sounds.level_db, np.roll(sounds.level_db, 1))
    loud = sounds.level_db > np.maximum(*_usual(louder_of_two, np.ones(len(sounds), dtype=bool), 25)) + _LOUD_DB
    lowest_hz = np.minimum(*_usual(sounds.centroid_hz, ~loud, 15))
    highest_hz = np.maximum(*_usual(sounds.centroid_hz, ~loud, 85))
    unlike = (sounds.centroid_hz < lowest_hz / 1.2) | (sounds.centroid_hz > highest_hz * 1.3)
    return loud & unlike & (sounds.centroid_hz < 800) & (sounds.duration_s < 4)


def _usual(values: Array, counts: NDArray[np.bool_], percentile: float) -> tuple[Array, Array]:
    """A percentile of the counted sounds before each sound, and of those after it."""
    counted = values[counts]
    if len(counted) < 8:
        return np.full(len(values), np.nan), np.full(len(values), np.nan)
    size = min(_NEIGHBOURS, len(counted))
    usual = np.percentile(np.lib.stride_tricks.sliding_window_view(counted, size), percentile, axis=1)
    place: NDArray[np.intp] = np.cumsum(counts) - counts
    return usual[np.clip(place - size, 0, len(usual) - 1)], usual[np.minimum(place, len(usual) - 1)]


def _breath_sounds(sounds: Sounds, snoring: NDArray[np.bool_], drop_db: float, pause_s: float, lost_s: float) -> Sounds:
    """Leave out what is too faint to be a breath, and knocks in the middle of a silence."""
    if len(sounds) < 2:
        return sounds
    snored = np.concatenate(([0], np.cumsum(snoring)))
    plain = snored[sounds.stop] == snored[sounds.first]
    faint = sounds.level_db < np.minimum(*_usual(sounds.level_db, plain, 60)) - drop_db
    if plain.any():
        faint |= sounds.level_db < np.percentile(sounds.level_db[plain], 75) - 2 * drop_db
    sounds = sounds[~faint]

    gaps_s = (sounds.first[1:] - sounds.stop[:-1]) * FRAME_S
    before_s, after_s = np.r_[0, gaps_s], np.r_[gaps_s, 0]
    brief = sounds.duration_s < min(0.6, 0.5 * np.median(sounds.duration_s))
    alone = (np.minimum(before_s, after_s) > pause_s) & (np.maximum(before_s, after_s) > lost_s / 2)
    return sounds[~(alone | (brief & (before_s + after_s > pause_s)))]


def _silences(sounds: Sounds, levels: Levels, apnoea_s: float, lost_s: float) -> tuple[NDArray, NDArray]:
    """Frames of the apnoeas and of the lost stretches. A silence at either end of the recording is no apnoea."""
    count = len(levels.rise_db)
    gaps = np.c_[np.r_[0, sounds.stop], np.r_[sounds.first, count]]
    # Smoothing lengthens each sound by about a frame at both ends.
    length_s = (gaps[:, 1] - gaps[:, 0] + 2) * FRAME_S
    long = length_s >= apnoea_s
    lost = long & ((length_s > lost_s) | (gaps[:, 0] == 0) | (gaps[:, 1] == count))
    if levels.in_room.any():
        for i in np.flatnonzero(long & ~lost):
            breath = 10 ** (np.median(sounds.level_db[max(i - 10, 0) : i + 10]) / 10)
            lost[i] = np.mean(levels.leak[gaps[i, 0] : gaps[i, 1]] > breath / 4) > 0.4
    return gaps[long & ~lost] + [-1, 1], gaps[lost]
