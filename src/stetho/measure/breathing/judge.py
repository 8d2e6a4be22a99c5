"""Breaths as they are reported: phases named with a learned cue, and a rate only where it can be trusted.

Use as ``signal.shared(judge_breaths)``. The limits of trust were chosen on the events marked in SPRSound and on the
agreement of KAUH's three filters; docs/validation.md has the results.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from statistics import median

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.measure.breathing.detect import BLOCK_S, Breathing, breath_sounds, find_breaths, name_phases
from stetho.measure.breathing.envelope import autocorrelation, breath_envelope, find_period
from stetho.measure.breathing.marked import with_marks
from stetho.measure.breathing.rate import breath_times, envelope_peaks, rhythm, unbroken
from stetho.measure.core.cut import joints_s
from stetho.measure.core.frames import frame_ranges, span_means
from stetho.measure.core.levels import decibels
from stetho.measure.core.running import running_mean
from stetho.measure.core.signal import Signal
from stetho.measure.core.spectrogram import spectrogram
from stetho.networks.bundle import PHASE, load_bundle

#: The spectrogram's bins at the edges of four bands: 94, 156, 250, 406 and 625 Hz.
_EDGES = np.array([6, 10, 16, 26, 40])
_BAND_MEANS = np.repeat(np.diag(1 / np.diff(_EDGES)), np.diff(_EDGES), axis=0).astype(np.float32)
#: The sound of a phase is read this long after its start, in seconds. Earlier, a slow onset would pass for a faint one.
OPENING_S = (0.2, 0.8)
# Wheezing for more than this share of the time can decide the call, unless the breaths repeat this well.
_WHEEZING_SHARE, _FIRM_PERIODICITY = 0.03, 0.8

# A rate needs this many intervals between breaths that are within this ratio of it, and they must fill this share of
# the time. One interval fewer will do if the envelope repeats clearly.
_FEWEST_INTERVALS, _REGULAR_RATIO, _LEAST_COVER = 3, 1.33, 0.4
_LEAST_PERIODICITY, _CLEAR_PERIODICITY = 0.25, 0.55
# Between these rates the periodicity that is needed rises to this, as a fast "breath" may be half of a slow one.
_FAST_PER_MIN, _FAST_PERIODICITY = (36, 48), 0.7
_PERIOD_RATIO = 1.22  # how far the rate may be from that of the envelope's autocorrelation
_MOST_ALTERNATION = 0.2  # see `_alternation`
_POOLED_FRAMES = 4  # the least of so many frames leaves crackles and clicks out
_LEAST_TRUSTED_SHARE = 0.25  # of the blocks of a long recording


def judge_breaths(signal: Signal, *, flow: Signal | ArrayLike | None = None) -> Breathing:
    """The breaths of a recording, their phases, and the breathing rate.

    Parameters
    ----------
    signal : Signal
    flow : Signal or array, optional
        Airflow over the same time, at any rate, positive during inspiration. It then decides, whatever the sound.

    Returns
    -------
    Breathing
        Its `rate_per_min` is NaN when the breaths are too few, irregular or ambiguous.

    Examples
    --------
    >>> time_s = np.arange(64000) / 4000
    >>> loudness = np.interp(time_s % 4, [0, 0.6, 1.2, 2, 3.4], [0.03, 1, 0.03, 0.3, 0.03])
    >>> sound = loudness * np.random.default_rng(0).normal(size=64000)
    >>> round(judge_breaths(Signal(sound, 4000)).rate_per_min), judge_breaths(Signal(sound[:28000], 4000)).rate_per_min
    (15, nan)
    """
    breathing = with_marks(signal, signal.shared(_from_sound)) if flow is None else find_breaths(signal, flow=flow)
    if breathing.given_s is None:
        return breathing
    found = rhythm(breath_times(signal, breathing), signal.shared(joints_s))
    return replace(breathing, rate_per_min=found.rate_per_min)


def _from_sound(signal: Signal) -> Breathing:
    spans_s = np.array([(sound.start_s, sound.end_s) for sound in signal.shared(breath_sounds).sounds])
    if not len(spans_s):
        return Breathing()
    (per_db,) = load_bundle(PHASE).arrays["phase/log_odds_per_db"]
    breathing = name_phases(signal, (opening_levels_db(signal, spans_s) @ per_db).tolist())
    peaks_s = envelope_peaks(signal, breathing=breathing)
    rate_per_min = trusted_rate(signal, peaks_s, 0.0, signal.duration_s)
    return replace(breathing, rate_per_min=rate_per_min, firm=breathing.periodicity >= _FIRM_PERIODICITY)


def despite_wheezes(breathing: Breathing, spans_s: Iterable[tuple[float, float]], duration_s: float) -> Breathing:
    """`breathing`, without the kinds of its phases if the wheezes at `spans_s` may have decided them.

    A wheezing expiration is often the louder phase, and is then taken for the inspiration. So a call that puts most
    of the wheezing in inspiration says nothing, unless it is `firm`.

    >>> from stetho.measure.breathing.detect import Phase
    >>> found = Breathing(phases=(Phase(0, 1, "inspiration"), Phase(1, 3, "expiration")), firm=False)
    >>> [despite_wheezes(found, [span_s], 3).phases[0].kind for span_s in ((0.2, 0.8), (1.2, 1.8))]
    ['unknown', 'inspiration']
    """
    if breathing.firm or not (spans_s := list(spans_s)):
        return breathing
    starts_s, ends_s = np.array(spans_s).T
    kinds = breathing.kinds_at((starts_s + ends_s) / 2)
    inward_s, outward_s = ((ends_s - starts_s) @ (kinds == kind) for kind in ("inspiration", "expiration"))
    if inward_s <= outward_s or (ends_s - starts_s).sum() <= _WHEEZING_SHARE * duration_s:
        return breathing
    return replace(breathing, phases=tuple(replace(phase, kind="unknown") for phase in breathing.phases))


def _band_levels_db(signal: Signal) -> NDArray[np.float32]:
    """By frame and band, the mean of the log spectrum, which a wheeze barely lifts."""
    power = signal.shared(spectrogram).power[:, _EDGES[0] : _EDGES[-1]]
    floor = 1e-9 * float(np.einsum("ij->", power)) / power.size + 1e-36  # digital silence must stay finite
    return decibels(power, floor=floor) @ _BAND_MEANS


def opening_levels_db(signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each span, the level of each band during its `OPENING_S`."""
    levels_db, openings_s = signal.shared(_band_levels_db), np.minimum(spans_s[:, :1] + OPENING_S, spans_s[:, 1:])
    return span_means(levels_db, frame_ranges(openings_s, signal.shared(spectrogram).hop_s, len(levels_db)))


def trusted_rate(signal: Signal, peaks_s: NDArray[np.float64], start_s: float, end_s: float) -> float:
    """Breaths a minute in a stretch, given a time for each breath; NaN if that would rest on too little.

    A long stretch has the median rate of its blocks.
    """
    count = max(round((end_s - start_s) / BLOCK_S), 1)
    edges_s = [start_s + (end_s - start_s) * block / count for block in range(count + 1)]
    return pooled_rate([_block_rate(signal, peaks_s, *block_s) for block_s in pairwise(edges_s)])


def pooled_rate(rates_per_min: list[float]) -> float:
    """The median of the rates that could be trusted, if they are enough."""
    known = [rate for rate in rates_per_min if not math.isnan(rate)]
    return median(known) if known and len(known) >= _LEAST_TRUSTED_SHARE * len(rates_per_min) else math.nan


def _block_rate(signal: Signal, peaks_s: NDArray[np.float64], start_s: float, end_s: float) -> float:
    times_s, envelope = [each for each in peaks_s.tolist() if start_s <= each <= end_s], signal.shared(breath_envelope)
    rate, pairs_s = rhythm(times_s, signal.shared(joints_s)).rate_per_min, unbroken(times_s, signal.shared(joints_s))
    frames = signal.shared(spectrogram).frames(start_s, end_s)
    frames = slice(max(frames.start, envelope.heard.start), min(frames.stop, envelope.heard.stop))
    regular = sum(1 / _REGULAR_RATIO < (b - a) * rate / 60 + 1e-9 < _REGULAR_RATIO for a, b in pairs_s)
    heard_s = (frames.stop - frames.start) * envelope.hop_s
    if regular < _FEWEST_INTERVALS - 1 or regular * 60 / rate < _LEAST_COVER * heard_s:
        return math.nan
    # Some stethoscopes mute for a moment as they start. The floor keeps that dip from outweighing the breaths.
    period_s, periodicity = find_period(np.maximum(envelope.level_db[frames], envelope.quiet_db), envelope.hop_s)
    trusted = (
        periodicity >= (_LEAST_PERIODICITY if regular >= _FEWEST_INTERVALS else _CLEAR_PERIODICITY)
        and periodicity >= np.interp(rate, _FAST_PER_MIN, (_LEAST_PERIODICITY, _FAST_PERIODICITY))
        and 1 / _PERIOD_RATIO < rate * period_s / 60 < _PERIOD_RATIO
        and _alternation(signal.shared(_band_levels_db)[frames], period_s / envelope.hop_s) <= _MOST_ALTERNATION
    )
    return rate if trusted else math.nan


def _alternation(levels_db: NDArray[np.float32], period_frames: float) -> float:
    """How much better the bands repeat after two periods than after one.

    If they do, every other "breath" may be an expiration, and the rate would be twice the true one.
    """
    count, lag = len(levels_db) // _POOLED_FRAMES, period_frames / _POOLED_FRAMES
    if 2 * lag >= 0.7 * count:
        return 0.0
    pooled = levels_db[: count * _POOLED_FRAMES].reshape(count, _POOLED_FRAMES, -1).min(axis=1)
    ranked = np.sort(pooled, axis=0)
    pooled = running_mean(np.minimum(np.maximum(pooled, ranked[count // 10]), ranked[count * 9 // 10]), 3)
    pooled -= running_mean(pooled, int(2 * lag) | 1)
    lags = int(2.1 * lag) + 2
    correlation = sum(autocorrelation(band, lags) for band in pooled.T.astype(np.float64)) / (count - np.arange(lags))
    once, twice = (correlation[int((times - 0.1) * lag) : int((times + 0.1) * lag) + 2].max() for times in (1, 2))
    return float((twice - once) / max(correlation[0], 1e-9))
