"""Forced expirations at the trachea, with a known noise time.

Flow rises in 40 ms and decays exponentially until the blow stops. The noise goes with a power of the flow. This is a
test signal, not a model of the airways.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from stetho.errors import InputError


@dataclass(frozen=True)
class SimulatedBlows:
    """`flow` is in litres a second at the sound's rate. `blows_s` has rows of (start, end of noise, end of sound)."""

    samples: NDArray[np.float32]
    flow: NDArray[np.float32]
    rate_hz: int
    blows_s: NDArray[np.float64]


def simulate_forced(
    fets_s: Sequence[float] = (1.4, 1.6, 1.5),
    *,
    rate_hz: int = 8000,
    seed: int = 0,
    snr_db: float = 50.0,
    decay_db: float = 25.0,
    corner_hz: float = 600.0,
    flow_exponent: float = 2.0,
    wheeze_hz: float | None = None,
    wheeze_tail_s: float = 0.0,
) -> SimulatedBlows:
    """A blow of each length, each after a deep breath.

    The noise falls above `corner_hz`, peaks at `snr_db` over the background, and has decayed by `decay_db` when it
    stops. A wheeze of `wheeze_hz` sounds throughout, and for `wheeze_tail_s` longer.

    >>> simulate_forced([2.0]).blows_s.tolist()
    [[2.5, 4.5, 4.5]]
    """
    if not len(fets_s) or min(fets_s) < 0.1 or wheeze_tail_s < 0 or rate_hz < 2 * max(wheeze_hz or 0, 500):
        raise InputError("Give blows of 0.1 s or more, and a rate of at least 1,000 Hz and twice the wheeze's pitch.")
    rng = np.random.default_rng(seed)
    tail_s = wheeze_tail_s if wheeze_hz else 0.0
    edges_s = np.cumsum([2.5, *(fet_s + tail_s + 3.0 for fet_s in fets_s)])
    blows_s = np.array([(at, at + fet, at + fet + tail_s) for at, fet in zip(edges_s, fets_s, strict=False)])
    times_s = np.arange(round((blows_s[-1, 2] + 1) * rate_hz)) / rate_hz
    flow, loudness, wheeze = np.zeros((3, len(times_s)))
    for start_s, end_s, last_s in blows_s:
        since_s = times_s - start_s
        decay = 10 ** (-decay_db / 20 / flow_exponent * np.clip(since_s / (end_s - start_s), 0, 1))
        blow = np.clip(since_s / 0.04, 0, 1) * decay * np.clip((end_s - times_s) / 0.01, 0, 1)
        breath = np.sin(np.pi * np.clip((since_s + 1.7) / 1.4, 0, 1))
        flow += 8 * blow - 2 * breath
        loudness += blow**flow_exponent + 0.08 * breath
        wheeze += np.clip(np.minimum(since_s, last_s - times_s) / 0.02, 0, 1) * np.maximum(decay**flow_exponent, 0.2)

    hz = fft.rfftfreq(len(times_s), 1 / rate_hz)
    shape = (hz / 150) ** 2 / np.sqrt((1 + (hz / 150) ** 4) * (1 + (hz / corner_hz) ** 3) * (1 + (hz / 2200) ** 16))
    noise = fft.irfft(fft.rfft(rng.standard_normal(len(times_s))) * shape, len(times_s))
    sound = loudness * noise / noise.std() + 10 ** (-snr_db / 20) * rng.standard_normal(len(times_s))
    if wheeze_hz:
        sound += wheeze * np.sin(2 * np.pi * wheeze_hz * times_s)
    return SimulatedBlows((0.1 * sound).astype(np.float32), flow.astype(np.float32), rate_hz, blows_s)
