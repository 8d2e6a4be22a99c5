"""Fitting the simulator's 16 breath filters to a recording.

The fit takes the sound as it is above 75 Hz, background included. Medians keep crackles and heart beats out of
it; a wheeze that is there in every breath ends up in the filters, as a band of noise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from stetho.errors import AudioError
from stetho.measure.breathing.detect import Breathing, find_breaths
from stetho.measure.core.signal import Signal
from stetho.simulate.allpole import Floats, fit_reflections, power_response
from stetho.simulate.breath import BREATH_RATE_HZ, ORDER, SETS, BreathModel, breath_band
from stetho.simulate.scene import Breath

_FRAME, _HOP = 128, 16
_FREQUENCIES_HZ = np.linspace(0, BREATH_RATE_HZ / 2, 257)
_SHORTEST_CYCLE_S, _LONGEST_CYCLE_S = 0.6, 20.0


@dataclass(frozen=True)
class FittedBreath:
    """`cycles` breaths went into the fit. Without `phases_known`, their first sound was taken for inspiration."""

    breath: Breath
    level_dbfs: float
    cycles: int
    phases_known: bool


def fit_breath(signal: Signal, *, cycles_s: ArrayLike | None = None) -> FittedBreath:
    """Fit the filters, the rhythm and the level.

    `cycles_s` has a row per breath: its start, the start of its expiration, and its end. Without it, they are found.

    >>> from stetho.simulate.recording import simulate_recording
    >>> sound = simulate_recording(20, breath=Breath(cycle_s=3))
    >>> round(fit_breath(Signal(sound.samples, sound.rate_hz)).breath.cycle_s)
    3
    """
    phases_known = True
    if cycles_s is None:
        cycles_s, phases_known = _cycles(signal.shared(find_breaths), signal.duration_s)
    cycles = np.reshape(np.asarray(cycles_s, dtype=float), (-1, 3))
    lengths_s = cycles[:, 2] - cycles[:, 0]
    cycles = cycles[(lengths_s >= _SHORTEST_CYCLE_S) & (lengths_s <= _LONGEST_CYCLE_S) & (np.diff(cycles) > 0).all(1)]
    if not len(cycles):
        raise AudioError("No whole breath was found to fit. Use a recording with a few clear breaths.")
    power, gains = _set_spectra(signal.at(BREATH_RATE_HZ).astype(float), cycles)
    # Four poles cannot cut off sharply, so part of the filters' output falls under the band that was measured.
    in_band = np.mean(power_response(fit_reflections(power, ORDER)) * breath_band(_FREQUENCIES_HZ), axis=1)
    gains /= np.sqrt(in_band)
    model = BreathModel.from_spectra(power, gains)
    lengths_s = cycles[:, 2] - cycles[:, 0]
    share = np.clip(np.median((cycles[:, 1] - cycles[:, 0]) / lengths_s), 0.05, 0.95)
    breath = Breath(
        cycle_s=round(float(np.median(lengths_s)), 3),
        inspiration_share=round(float(share), 3),
        variability=round(min(float(np.std(np.log(lengths_s))), 0.2), 3),
        model=model,
    )
    return FittedBreath(breath, round(float(20 * np.log10(gains[0] / model.gains[0])), 1), len(cycles), phases_known)


def _cycles(breathing: Breathing, duration_s: float) -> tuple[list[tuple[float, float, float]], bool]:
    """The best of the found breaths, and whether their phases are known.

    Best are those that no end of the file cuts, and of them those with a known inspiration.
    """
    firsts = {phase.start_s: phase for phase in breathing.phases}
    breaths = [breath for breath in breathing.breaths if breath.start_s in firsts]
    breaths = [breath for breath in breaths if breath.start_s > 0 and breath.end_s < duration_s - 0.05] or breaths
    if told := [breath for breath in breaths if firsts[breath.start_s].kind == "inspiration"]:
        return [(b.start_s, firsts[b.start_s].end_s, b.end_s) for b in told], True
    # One long stretch of sound holds both phases.
    return [(b.start_s, min(firsts[b.start_s].end_s, (b.start_s + b.end_s) / 2), b.end_s) for b in breaths], False


def _set_spectra(samples: Floats, cycles_s: Floats) -> tuple[Floats, Floats]:
    """The median spectrum, and its RMS, of the frames in each sixteenth of the cycle."""
    window = np.hanning(_FRAME + 1)[:-1]
    frames = sliding_window_view(np.pad(samples, _FRAME // 2, mode="reflect"), _FRAME)[::_HOP]
    weights = breath_band(_FREQUENCIES_HZ) * 2 / (512 * np.sum(window**2))
    shapes, gains = [], []
    for number in range(SETS):
        phase, eighth = divmod(number, 8)
        starts_s, lengths_s = cycles_s[:, phase, None], np.diff(cycles_s)[:, phase, None]
        times_s = starts_s + lengths_s * (eighth + np.linspace(0.1, 0.9, 7)) / 8
        chosen = np.clip(np.rint(times_s.ravel() * BREATH_RATE_HZ / _HOP).astype(int), 0, len(frames) - 1)
        power = np.abs(np.fft.rfft(frames[chosen] * window, 512)) ** 2 * weights + 1e-24
        shape = np.median(power, axis=0) / np.log(2)  # the mean, where the frames hold nothing but noise
        shapes.append(shape + 1e-6 * shape.max())  # a band that the device removed must not take up the four poles
        gains.append(np.sqrt(shape.sum()))
    return np.array(shapes), np.array(gains)
