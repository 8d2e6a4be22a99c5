"""Finding crackles, wheezes, breaths, heartbeats and repeats of a pattern in one sound.

All but the last leave out silence and artefacts, as ``analyze`` does. Their times are those of the whole sound.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stetho.api.results import Beat, Beats, Breaths, Events
from stetho.audio.read import AnySound, as_sound
from stetho.errors import InputError
from stetho.features.usable import without_artefacts
from stetho.measure import breathing, crackles, heart, wheezes
from stetho.measure.core.signal import Signal
from stetho.measure.crackles import hermite
from stetho.measure.wheezes.detect import check_ambient


def as_signal(sound: AnySound) -> Signal:
    """A `Signal` is kept as it is, with the transforms that it has computed."""
    checked = as_sound(sound)
    return sound if isinstance(sound, Signal) else Signal(checked.samples, checked.rate_hz)


def find_crackles(sound: AnySound, *, min_probability: float = 0.5) -> Events[crackles.Crackle]:
    """Find the crackles in a sound, and measure their waveforms.

    Every short sound that stands out from the breath is given a probability of being a crackle, and not a click of
    handling or of the heart. The stretches that `find_artefacts` gives are left out.

    Parameters
    ----------
    sound : path, Sound, Signal or (samples, rate_hz)
        The recording.
    min_probability : float, default 0.5
        Keep the short sounds that are at least this likely to be crackles. 0 keeps the clicks too.

    Returns
    -------
    Events
        For each crackle: its onset ``time_s``, its ``probability``, the initial deflection width ``idw_ms``, the
        two-cycle duration ``two_cycle_ms``, its ``kind`` (fine, coarse or unknown), the peak of its spectrum
        ``peak_hz``, its ``height_db`` over the breath sound, and the ``phase`` of the breath. What cannot be
        measured is NaN.

    References
    ----------
    Holford, S. K. (1981). Discontinuous adventitious lung sounds: measurement, classification, and modeling.
    ScD thesis, Massachusetts Institute of Technology.

    Examples
    --------
    >>> import stetho
    >>> table = stetho.find_crackles(stetho.simulate_recording(crackles="fine", seed=1)).to_frame()
    >>> bool(table["two_cycle_ms"].median() < 8)
    True
    """
    signal = as_signal(sound)
    usable = signal.shared(without_artefacts)
    found = crackles.find_crackles(usable.signal, min_probability=_probability(min_probability))
    return Events(usable.outward_events(found), crackles.Crackle, signal, "crackle")


def find_wheezes(
    sound: AnySound, *, min_probability: float = 0.5, ambient: AnySound | None = None
) -> Events[wheezes.Wheeze]:
    """Find the continuous sounds: wheezes, rhonchi and whistles of over 80 ms, outside any artefacts.

    Parameters
    ----------
    sound : path, Sound, Signal or (samples, rate_hz)
        The recording.
    min_probability : float, default 0.5
        Keep the tones that are at least this likely to come from the airways. 0 keeps voices and cries too.
    ambient : path, Sound, Signal or (samples, rate_hz), optional
        A microphone in the room, over the same time. With it, stridor and snores are told apart as well.

    Returns
    -------
    Events
        For each sound: ``start_s``, ``end_s``, the median pitch ``frequency_hz``, its ``kind``, the number of
        ``harmonics``, its ``excess_db`` over the spectrum beside it, the ``phase`` of the breath and its
        ``probability``. Each record also has the course of its pitch, in ``times_s`` and ``pitches_hz``.

    References
    ----------
    Gavriely, N., Buchnik, Y., Goryachev, Y. and Ohad, A. (2015). Measuring CABS in obstructive airways diseases.
    Proceedings of the 40th International Lung Sounds Association Conference, St. Petersburg.

    Examples
    --------
    >>> import stetho
    >>> stetho.find_wheezes(stetho.simulate_recording(wheezes="wheeze", seed=1))[0].kind
    'wheeze'
    """
    signal, room = as_signal(sound), None if ambient is None else as_signal(ambient)
    usable = signal.shared(without_artefacts)
    if room is not None:
        check_ambient(room, signal)
        room = Signal(usable.follow(room.samples, signal.duration_s), room.rate_hz)
    found = wheezes.find_wheezes(usable.signal, ambient=room, min_probability=_probability(min_probability))
    return Events(usable.outward_events(found), wheezes.Wheeze, signal, "wheeze")


def find_breaths(sound: AnySound, *, flow: Signal | ArrayLike | None = None) -> Breaths:
    """Find the breaths in a sound, their phases, and the breathing rate, outside any artefacts.

    Parameters
    ----------
    sound : path, Sound, Signal or (samples, rate_hz)
        The recording.
    flow : array, optional
        Air flow over the same time, at any rate and in any unit, positive during inspiration. If it is given, the
        breaths are read from it.

    Returns
    -------
    Breaths
        The whole cycles, with ``phases`` and ``rate_per_min``. The rate is NaN where it cannot be trusted.

    Examples
    --------
    >>> import stetho
    >>> breaths = stetho.find_breaths(stetho.simulate_recording(duration_s=30, seed=1))
    >>> bool(10 < breaths.rate_per_min < 25)
    True
    """
    signal = as_signal(sound)
    usable = signal.shared(without_artefacts)
    values = flow.samples if isinstance(flow, Signal) else flow
    if values is not None and np.ndim(values) == 1:
        values = usable.follow(np.asarray(values), signal.duration_s)
    found = breathing.judge_breaths(usable.signal, flow=values)
    return Breaths(
        usable.outward_events(found.breaths), usable.outward_events(found.phases), found.rate_per_min, signal
    )


def find_beats(sound: AnySound) -> Beats:
    """Find the heartbeats in a sound, with a hidden semi-Markov model of S1, systole, S2 and diastole.

    Any artefacts are left out.

    Parameters
    ----------
    sound : path, Sound, Signal or (samples, rate_hz)
        The recording. No ECG is needed.

    Returns
    -------
    Beats
        For each beat: ``s1_start_s``, ``s1_end_s``, ``s2_start_s``, ``s2_end_s``, a ``confidence`` from 0 to 1 and a
        ``murmur_probability``; and ``beats_per_min``. It is empty where no heart is heard.

    References
    ----------
    Springer, D. B., Tarassenko, L. and Clifford, G. D. (2016). Logistic regression-HSMM-based heart sound
    segmentation. IEEE Transactions on Biomedical Engineering 63(4), 822-832.

    Examples
    --------
    >>> import numpy as np
    >>> import stetho
    >>> time_s = np.arange(40000) / 4000
    >>> s1, s2 = (np.exp(-(((time_s % 0.8 - at_s) / wide_s) ** 2)) for at_s, wide_s in [(0.1, 0.03), (0.4, 0.02)])
    >>> heart = s1 * np.sin(2 * np.pi * 50 * time_s) + 0.7 * s2 * np.sin(2 * np.pi * 80 * time_s)
    >>> round(stetho.find_beats((heart + np.random.default_rng(0).normal(0, 0.01, 40000), 4000)).beats_per_min)
    75
    """
    signal = as_signal(sound)
    usable = signal.shared(without_artefacts)
    found = usable.signal.shared(heart.find_beats).outward(usable, signal.duration_s)
    columns = [getattr(found, name).tolist() for name in Beat.__dataclass_fields__]
    return Beats(map(Beat, *columns), found.beats_per_min, signal)


def find_matches(
    sound: AnySound,
    *,
    like: AnySound | tuple[float, float],
    stretches: Sequence[float] = hermite.STRETCHES,
    threshold: float = 0.1,
    order: int = 140,
) -> Events[hermite.Match]:
    """Find a short sound again, also where it is longer or shorter, with the Gauss-Hermite matched filter.

    Parameters
    ----------
    sound : path, Sound, Signal or (samples, rate_hz)
        The recording to search.
    like : (start_s, end_s), or a sound
        What to look for, such as one crackle: a stretch of the recording, or a sound of its own.
    stretches : sequence of float, default 0.8 to 1.25
        The lengths to try, over that of the pattern.
    threshold : float, default 0.1
        The least size of a match, over that of the pattern.
    order : int, default 140
        The highest Hermite function in the pattern's series. 140 holds some 60 cycles.

    Returns
    -------
    Events
        For each match: its start ``time_s``, its ``stretch``, its size over that of the pattern (``output``), and
        its correlation with the pattern (``similarity``, from 0 to 1).

    References
    ----------
    Balakin, D. A. and Shtykov, V. V. (2015). Processing breath sounds with the Gauss-Hermite functions. Proceedings
    of the 40th International Lung Sounds Association Conference, St. Petersburg.

    Examples
    --------
    >>> import numpy as np
    >>> import stetho
    >>> click = np.hanning(160) * np.sin(np.arange(160) / 4)
    >>> samples = np.concatenate([np.zeros(4000), click, np.zeros(3840), -0.5 * click, np.zeros(4000)])
    >>> [(match.time_s, round(match.output, 1)) for match in stetho.find_matches((samples, 8000), like=(0.5, 0.52))]
    [(0.5, 1.0), (1.0, 0.5)]
    """
    signal = as_signal(sound)
    pattern = hermite.expand(*_pattern(signal, like), order=order)
    found = hermite.find_matches(signal, pattern, stretches=stretches, threshold=threshold)
    return Events(found, hermite.Match, signal, "match")


def _pattern(signal: Signal, like: Any) -> tuple[ArrayLike, float]:
    if not isinstance(like, tuple | list):
        sound = like if isinstance(like, Signal) else as_sound(like)
        return sound.samples, sound.rate_hz
    if np.ndim(like[0]):  # a pattern may be shorter than any recording
        return like[0], like[1]
    start_s, end_s = checked_span(signal, like)
    return signal.samples[round(start_s * signal.rate_hz) : round(end_s * signal.rate_hz)], signal.rate_hz


def checked_span(signal: Signal, span_s: Sequence[float] | None) -> tuple[float, float]:
    """The span, or the whole sound for None."""
    start_s, end_s = (0.0, signal.duration_s) if span_s is None else span_s
    if not 0 <= start_s < min(end_s, signal.duration_s):
        raise InputError(f"{span_s} is no span of a sound of {signal.duration_s:.2f} s. Give (start_s, end_s).")
    return start_s, end_s


def _probability(value: float) -> float:
    if not 0 <= value <= 1:
        raise InputError(f"min_probability is {value}; it must be from 0 to 1.")
    return value
