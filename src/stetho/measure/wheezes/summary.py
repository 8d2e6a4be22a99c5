"""Continuous sounds per span: the detected ones, and graded evidence from the tonal excess and its ridges.

features/sets/wheezes.py says what each name means. "Around" is the span with six seconds on each side.
The ends of each soft threshold (`ramp`) were chosen on the events of SPRSound, and are part of a column's definition.
"""

from itertools import compress, pairwise

import numpy as np

from stetho.measure.breathing.detect import Breathing, find_breaths
from stetho.measure.breathing.judge import judge_breaths
from stetho.measure.core.judge import MIN_PROBABILITY
from stetho.measure.core.running import running_mean, running_quantiles
from stetho.measure.core.signal import Signal
from stetho.measure.core.spans import Array, Within, by_band, clipped, ramp, ratio, surroundings
from stetho.measure.wheezes.detect import wheeze_probabilities
from stetho.measure.wheezes.ridges import EDGES_HZ, MIDDLE_LEVEL, find_ridges, tonal_map
from stetho.measure.wheezes.tracks import THRESHOLD_DB_S, Track, find_tracks

_BANDS = [*(f"{low}_{high}hz" for low, high in pairwise(EDGES_HZ)), "160_650hz"]
_RANGE_FRAMES = 16


def summarise_wheezes(
    signal: Signal, spans_s: Array, *, threshold_db_s: float = THRESHOLD_DB_S, member: int | str = "auto"
) -> dict[str, Array]:
    """A value per span for each measurement. Only what is judged to be a lung sound is counted and measured."""
    spans_s, inside, around = _frames(signal, spans_s)
    tracks = signal.shared(find_tracks, threshold_db_s=threshold_db_s)
    probabilities = signal.shared(wheeze_probabilities, threshold_db_s=threshold_db_s, member=member)
    kept = list(compress(tracks, probabilities >= MIN_PROBABILITY))
    likeliest = np.zeros(len(inside.times_s), np.float32)
    for row in np.argsort(probabilities).tolist():
        likeliest[tracks[row].frames[0] : tracks[row].frames[-1] + 1] = probabilities[row]
    expected, other = 100 * inside.means([likeliest, (likeliest > 0) & (likeliest < MIN_PROBABILITY)])
    return {
        **_detected(signal, kept, signal.shared(judge_breaths), inside, around),
        **_excess(signal, inside, around),
        **_ridges(signal, spans_s, inside, around),
        "other_tone_percent": other,
        "expected_rate_percent": expected,
        "expected_rate_around_percent": 100 * around.means([likeliest])[0],
    }


def summarise_tracks(signal: Signal, spans_s: Array, *, threshold_db_s: float = THRESHOLD_DB_S) -> dict[str, Array]:
    """Version 1 of the feature set: every track is counted as a lung sound."""
    spans_s, inside, around = _frames(signal, spans_s)
    tracks = signal.shared(find_tracks, threshold_db_s=threshold_db_s)
    return {
        **_detected(signal, tracks, signal.shared(find_breaths), inside, around),
        **_excess(signal, inside, around),
        **_ridges(signal, spans_s, inside, around),
    }


def _frames(signal: Signal, spans_s: Array) -> tuple[Array, Within, Within]:
    """The spans cut to the recording, the frames inside them, and the frames around them."""
    spans_s, tonal = clipped(spans_s, signal.duration_s), signal.shared(tonal_map)
    times_s = np.arange(len(tonal.total_db)) * tonal.hop_s
    around_s = surroundings(spans_s, signal.duration_s)
    return spans_s, Within(times_s, spans_s, at_least_one=True), Within(times_s, around_s, at_least_one=True)


def _detected(
    signal: Signal, tracks: list[Track], breathing: Breathing, inside: Within, around: Within
) -> dict[str, Array]:
    hop_s = signal.shared(tonal_map).hop_s
    voices, rhonchi, pitch_hz, lasting_s = np.zeros((4, len(inside.times_s)), np.float32)
    # Where sounds overlap, the strongest is written last and gives the pitch.
    for track in sorted(tracks, key=lambda track: track.excess_db):
        frames = slice(track.frames[0], track.frames[-1] + 1)
        voices[frames] += 1
        rhonchi[frames] = track.kind == "rhonchus"
        pitch_hz[frames] = track.frequency_hz
        lasting_s[frames] = (track.frames[-1] - track.frames[0]) * hop_s
    on, (inward, outward) = voices > 0, np.zeros((2, len(voices)), bool)
    for phase in breathing.phases:
        frames = slice(round(phase.start_s / hop_s), round(phase.end_s / hop_s))
        inward[frames], outward[frames] = phase.kind == "inspiration", phase.kind == "expiration"
    sums = inside.sums([on, voices > 1, rhonchi, pitch_hz, lasting_s, inward, outward, on & inward, on & outward])
    polyphonic, rhonchus, pitch, lasting = ratio(sums[1:5], sums[0])
    return {
        "rate_percent": 100 * sums[0] / inside.count,
        "rate_around_percent": 100 * around.means([on])[0],
        **by_band("{}_rate_percent", ("inspiratory", "expiratory"), 100 * ratio(sums[7:], sums[5:7])),
        "frequency_hz": pitch,
        "duration_s": lasting,
        "polyphonic_fraction": polyphonic,
        "rhonchus_fraction": rhonchus,
    }


def _excess(signal: Signal, inside: Within, around: Within) -> dict[str, Array]:
    bands_db = signal.shared(tonal_map).bands_db
    excess_db, amplitude = bands_db[:MIDDLE_LEVEL], np.exp(bands_db[MIDDLE_LEVEL] * np.float32(np.log(10) / 20))
    held_db = running_mean(excess_db, 5, axis=1)
    beyond_db = np.maximum(held_db - 5, 0)
    names = [*(f"excess_{band}" for band in _BANDS), "broad_250_400hz", "broad_160_650hz"]
    return {
        **by_band("{}_db", names, inside.means(beyond_db)),
        **by_band("{}_around_db", names[:6], around.means(beyond_db[:6])),
        **by_band("{}_top_db", names, inside.tops(held_db, 1, floor=-400)[:, :, 0]),
        **by_band(
            "{}_loud_db", names[1:4] + names[5:], inside.weighted_means(excess_db[[1, 2, 3, 5, 6, 7]], amplitude)
        ),
    }


def _ridges(signal: Signal, spans_s: Array, inside: Within, around: Within) -> dict[str, Array]:
    tonal, ridges = signal.shared(tonal_map), signal.shared(find_ridges)
    starts, sizes = ridges.bounds[:-1], np.diff(ridges.bounds)
    reach_hz = np.maximum.reduceat(ridges.pitch_hz, starts) - np.minimum.reduceat(ridges.pitch_hz, starts)
    rise_hz = ridges.pitch_hz[ridges.bounds[1:] - 1] - ridges.pitch_hz[starts]
    strength_db_s = np.maximum(ridges.strength_db_s - sizes * tonal.hop_s, 0)  # beyond 5 dB
    per_ridge = [
        strength_db_s,
        ridges.held_s,
        reach_hz / ridges.mean_hz,
        rise_hz / ridges.mean_hz / (sizes * tonal.hop_s),
    ]

    # From here on, the points of the ridges that have any strength, in order of time.
    ridge = np.repeat(np.arange(len(sizes)), sizes)
    points = np.flatnonzero(strength_db_s[ridge])
    points = points[np.argsort(ridges.frame[points], kind="stable")]
    frame, pitch_hz, level_db = ridges.frame[points], ridges.pitch_hz[points], ridges.level_db[points]
    strength, *shape = np.array(per_ridge)[:, ridge[points]]
    range_db = running_quantiles(tonal.total_db[None], (0.1, 0.9), every=_RANGE_FRAMES, count=23)[:, 0]
    over_quiet_db, over_loud_db = level_db - range_db[:, frame // _RANGE_FRAMES]
    share_db = level_db - tonal.total_db[frame]

    best = np.zeros((8, len(tonal.total_db)))
    band = np.searchsorted(EDGES_HZ[1:-1], pitch_hz)
    np.maximum.at(best.ravel(), band * best.shape[1] + frame, strength)
    np.maximum.at(best[6], frame, strength * ramp(over_loud_db, -35, -10) * (band > 0))
    np.maximum.at(best[7], frame, strength * ramp(share_db, -25, -8) * (band > 0))
    best[5] = best[1:4].max(axis=0)
    names, capped = [*(f"ridge_{band}" for band in _BANDS), "ridge_loud", "ridge_dominant"], np.minimum(best, 2)
    traits = Within(frame * tonal.hop_s, spans_s).weighted_means(
        [np.log(pitch_hz), over_loud_db, over_quiet_db, share_db, ridges.excess_db[points], *shape],
        strength**2 * (0.01 + ramp(over_loud_db, -60, -10)),
    )
    traits[0] = np.exp(traits[0])
    described = ("pitch_hz", "over_loud_db", "over_quiet_db", "share_db", "excess_db", "held_s", "glide", "slope_per_s")
    return {
        **by_band("{}_db_s", names, inside.means(capped)),
        **by_band("{}_around_db_s", names[5:], around.means(capped[5:])),
        **by_band("{}_top_db_s", [names[0], *names[5:]], inside.tops(best[[0, 5, 6, 7]], 1, floor=0)[:, :, 0]),
        **by_band("ridge_{}", described, traits),
    }
