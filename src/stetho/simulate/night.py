"""A night of breathing with known snores, apnoeas, wheezes, room noise and lost signal.

The night is planned first, and its sound is made a minute at a time, so eight hours need little memory. Breaths are
shaped noise and snores are harmonic series: a test signal, far tidier than a real night.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from stetho.errors import InputError

Array = NDArray[np.float64]

_BLOCK_S = 60
_LEVEL = 0.01
#: How much of a snore reaches the room's microphone, and of the room's noise the patient's.
_SNORE_IN_ROOM, _ROOM_ON_PATIENT = 0.05, 0.15


@dataclass(frozen=True)
class SimulatedNight:
    """Each ``_s`` array has rows of (start, end). `breaths_s` are whole cycles."""

    duration_s: float
    rate_hz: int
    breaths_s: Array
    snores_s: Array
    wheezes_s: Array
    apnoeas_s: Array
    room_noise_s: Array
    lost_s: Array
    expiration_db: float
    snr_db: float
    seed: int

    @property
    def breaths_per_min(self) -> float:
        return 60 / float(np.diff(self.breaths_s).mean())

    def samples(self) -> NDArray[np.float32]:
        """The whole night as (2, n): the patient, then the room."""
        return np.hstack(list(self.blocks()))

    def blocks(self) -> Iterator[NDArray[np.float32]]:
        """The same, a minute at a time."""
        count, size = round(self.duration_s * self.rate_hz), _BLOCK_S * self.rate_hz
        for first in range(0, count, size):
            yield self._block(np.arange(first, min(first + size, count)) / self.rate_hz, first // size)

    def _block(self, times_s: Array, number: int) -> NDArray[np.float32]:
        rng = np.random.default_rng((self.seed, number))
        white = rng.standard_normal((4, len(times_s)), dtype=np.float32)
        hz = fft.rfftfreq(len(times_s), 1 / self.rate_hz)
        shape = (hz / 120) ** 2 / np.sqrt((1 + (hz / 120) ** 4) * (1 + (hz / 600) ** 6))
        airflow, din = fft.irfft(fft.rfft(white[:2]) * (shape / np.sqrt(np.mean(shape**2))), len(times_s))

        def each(spans_s: Array) -> Iterator[tuple[int, slice, Array]]:
            """Each span in the block: its number, its samples, and how far through it they are."""
            for i in np.flatnonzero((spans_s[:, 1] > times_s[0]) & (spans_s[:, 0] < times_s[-1])):
                rows = slice(*np.searchsorted(times_s, spans_s[i]))
                yield int(i), rows, (times_s[rows] - spans_s[i, 0]) / (spans_s[i, 1] - spans_s[i, 0])

        def swell(through: Array) -> Array:
            return np.sin(np.pi * np.clip(through, 0, 1))

        patient, snoring, room = np.zeros((3, len(times_s)))
        for _, rows, through in each(self.breaths_s):
            loudness = swell(through / 0.35) + 10 ** (self.expiration_db / 20) * swell((through - 0.4) / 0.4)
            patient[rows] = loudness * airflow[rows]
        for _, rows, through in each(self.wheezes_s):
            patient[rows] += np.sqrt(swell(through)) * np.sin(2 * np.pi * 450 * times_s[rows] + 30 * swell(through))
        for i, rows, through in each(self.snores_s):
            phase = 2 * np.pi * (80 + 37 * i % 70) * times_s[rows] + 8 * swell(through)
            snoring[rows] = 5 * np.sqrt(swell(through)) * sum(np.sin(k * phase) / k for k in range(1, 6))
        for _, rows, through in each(self.room_noise_s):
            room[rows] = 8 * swell(through) * din[rows]
        # The sleeper turns: the level drifts by 6 dB either way.
        patient = (patient + snoring) * 2 ** np.sin(2 * np.pi * times_s / 1700) + _ROOM_ON_PATIENT * room
        for _, rows, _ in each(self.lost_s):
            patient[rows] = 0
        sound = np.array([patient, room + _SNORE_IN_ROOM * snoring]) + 10 ** (-self.snr_db / 20) * white[2:]
        return (_LEVEL * sound).astype(np.float32)


def simulate_night(
    duration_s: float = 1800.0,
    *,
    rate_hz: int = 4000,
    seed: int = 0,
    breaths_per_min: float = 14.0,
    variability: float = 0.06,
    expiration_db: float = -6.0,
    apnoeas_per_hour: float = 20.0,
    snoring_share: float = 0.3,
    wheezing_share: float = 0.0,
    room_noises_per_hour: float = 0.0,
    lost_s: Sequence[tuple[float, float]] = (),
    snr_db: float = 25.0,
) -> SimulatedNight:
    """Plan a night. Apnoeas last 10.5 to 40 s. The two shares are of breaths, which snore and wheeze in bouts.

    An `expiration_db` of ``-math.inf`` gives one sound a breath. `variability` is the cycles' relative deviation.

    >>> night = simulate_night(600, apnoeas_per_hour=30)
    >>> len(night.apnoeas_s), round(night.breaths_per_min), night.samples().shape
    (5, 14, (2, 2400000))
    """
    if duration_s < 30 or not 4 <= breaths_per_min <= 60 or not 0 <= apnoeas_per_hour <= 60 or rate_hz < 2000:
        raise InputError("A night needs 30 s or more, 4-60 breaths a minute, at most 60 apnoeas an hour, and 2 kHz.")
    rng = np.random.default_rng(seed)
    lost = np.reshape(np.asarray(lost_s, dtype=np.float64), (-1, 2))
    count = round(apnoeas_per_hour * duration_s / 3600)
    due_s = ((np.arange(count) + rng.uniform(0.2, 0.4, count)) * duration_s / max(count, 1)).tolist()
    breaths, apnoeas, at_s = [], [], 0.5
    while at_s + (cycle_s := 60 / breaths_per_min * (1 + variability * np.clip(rng.normal(), -3, 3))) < duration_s:
        breaths.append((at_s, at_s + cycle_s))
        at_s += cycle_s
        if due_s and at_s > due_s[0]:
            due_s.pop(0)
            end_s = at_s + rng.uniform(10.5, 40)
            if end_s < duration_s - 15 and not np.any((lost[:, 0] - 20 < end_s) & (lost[:, 1] + 20 > at_s)):
                apnoeas.append((at_s, end_s))
                at_s = end_s
    cycles = np.array([(a, b) for a, b in breaths if not np.any((lost[:, 0] < b) & (lost[:, 1] > a))]).reshape(-1, 2)

    def in_bouts(share: float, part: tuple[float, float]) -> Array:
        bouts = -(-len(cycles) // 12)
        chosen = np.repeat(rng.permutation(bouts) < round(share * bouts), 12)[: len(cycles)]
        return cycles[chosen, :1] + np.diff(cycles[chosen]) * np.array(part)

    snores, wheezes = in_bouts(snoring_share, (0.03, 0.32)), in_bouts(wheezing_share, (0.45, 0.75))
    noises = round(room_noises_per_hour * duration_s / 3600)
    starts_s = (np.arange(noises) + rng.uniform(0, 0.7, noises)) * duration_s / max(noises, 1)
    room = np.c_[starts_s, starts_s + rng.uniform(1, 3, noises)]
    pauses = np.array(apnoeas).reshape(-1, 2)
    return SimulatedNight(duration_s, rate_hz, cycles, snores, wheezes, pauses, room, lost, expiration_db, snr_db, seed)
