"""The simulator of Kompis and Russi (1997), as a stream that is read block by block.

Each part draws from its own random numbers. So a seed gives the same sound whatever the sizes of the blocks, the same
sound at any sample rate, and the same breath with or without the crackles, wheezes and heart that are added to it.
"""

from __future__ import annotations

import math
import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import cache

import numpy as np
import soxr
from numpy.typing import NDArray

from stetho.errors import SettingsError
from stetho.measure.crackles.holford import classify
from stetho.simulate import breath, waveforms
from stetho.simulate.allpole import Floats, fit_reflections, lattice
from stetho.simulate.breath import BREATH_RATE_HZ, SETS
from stetho.simulate.scene import Crackles, Scene, Wheeze, check_number
from stetho.simulate.truth import TrueCrackle, TrueSpan, TrueWheeze, Truth, cut_to, with_pitch

#: The background fills the band that the measurements look at.
NOISE_RATE_HZ = 4000
CRACKLE_JITTER_S = 0.02
CRACKLE_AMPLITUDE_JITTER = 0.2

_NOISE_ORDER = 6
_LOOK_AHEAD_S = 0.1  # a sound may begin this long before the time that it is planned for


class Simulator:
    """An endless recording of a scene.

    >>> simulator = Simulator(Scene(), rate_hz=8000, seed=1)
    >>> [len(simulator.read(2000)) for _ in range(2)], simulator.time_s
    ([2000, 2000], 0.5)
    """

    def __init__(self, scene: Scene, *, rate_hz: float = 8000, seed: int = 0) -> None:
        check_number("rate_hz", rate_hz, BREATH_RATE_HZ, 192_000)
        check_number("seed", seed, 0, 2**63, whole=True)
        self.rate_hz, self._seed, self._samples_read = rate_hz, seed, 0
        self._breath_rng, self._noise_rng, self._clock_rng, self._heart_rng = (self._rng(part) for part in range(4))
        self._breath_state, self._noise_state = np.zeros(breath.ORDER + 1), np.zeros(_NOISE_ORDER + 1)
        self._breath = _Resampled(self._breath_samples, BREATH_RATE_HZ, rate_hz)
        self._noise = _Resampled(self._noise_samples, NOISE_RATE_HZ, rate_hz)
        self._edges_s = [0.0 - scene.breath.start * scene.breath.cycle_s]  # where each phase begins
        self._loudness = [1.0]  # of the breath, at each edge
        self._cycles_filled = 0
        self._next_beat_s = float(self._heart_rng.uniform(0.1, 0.6))
        self._sounds: list[tuple[int, Floats]] = []
        self._crackles: list[TrueCrackle] = []
        self._wheezes: list[TrueWheeze] = []
        self._beats_s: list[float] = []
        self.change(scene)

    @property
    def time_s(self) -> float:
        """How much has been read."""
        return self._samples_read / self.rate_hz

    def change(self, scene: Scene) -> None:
        """Go on with another scene. Filters and levels follow within a second; events, from the next breath."""
        for wheeze in scene.wheezes:
            if wheeze.frequency_hz >= 0.46 * self.rate_hz:
                raise SettingsError(
                    f"A rate of {self.rate_hz:g} Hz cannot hold a {wheeze.kind} at {wheeze.frequency_hz:g} Hz. "
                    "Raise rate_hz, or lower wheezes.frequency_hz."
                )
        self.scene, self._level = scene, 10 ** (scene.level_dbfs / 20)
        terms = float(breath.independent_terms(_noise_filter(scene.noise), NOISE_RATE_HZ)[0])
        share = scene.breath.inspiration_share
        self._noise_gain = breath.noise_gain(scene.breath.filters, share, scene.wanted_snr_db, terms)
        self.warnings = scene.warnings(self.rate_hz)
        if not self._noise_gain and math.isfinite(scene.wanted_snr_db):
            self.warnings += (f"This breath has no pause quiet enough for {scene.wanted_snr_db:g} dB: no noise added.",)

    def read(self, count: int) -> NDArray[np.float32]:
        """The next `count` samples, in units of full scale. They are not clipped."""
        first, last = self._samples_read, self._samples_read + count
        self._plan_events(last / self.rate_hz + _LOOK_AHEAD_S)
        events = np.zeros(count)
        for start, sound in self._sounds:
            low, high = max(start, first), min(start + len(sound), last)
            if low < high:
                events[low - first : high - first] += sound[low - start : high - start]
        self._sounds = [(start, sound) for start, sound in self._sounds if start + len(sound) > last]
        self._samples_read = last
        return self._breath.read(count) + self._noise.read(count) + events.astype(np.float32)

    def flow(self, times_s: Floats) -> Floats:
        """The airflow at rising times: positive inwards, with a peak near 1."""
        return breath.flow_at(self._clock(times_s)[0], self.scene.breath.inspiration_share)

    def truth(self) -> Truth:
        """The events in what has been read."""
        edges_s, end_s = self._edges_s, self.time_s
        breaths = [TrueSpan(edges_s[i], edges_s[i + 2], "breath") for i in range(0, len(edges_s) - 2, 2)]
        phases = [TrueSpan(edges_s[i], edges_s[i + 1], _PHASES[i % 2]) for i in range(len(edges_s) - 1)]
        return Truth(
            cut_to(breaths, end_s),
            cut_to(phases, end_s),
            tuple(sorted((c for c in self._crackles if 0 <= c.time_s < end_s), key=lambda c: c.time_s)),
            tuple(map(with_pitch, cut_to(self._wheezes, end_s))),
            tuple(beat_s for beat_s in self._beats_s if beat_s < end_s),
        )

    def _rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))

    def _plan_cycles(self, until_s: float) -> None:
        cycle = self.scene.breath
        while self._edges_s[-1] <= until_s:
            length, loudness = np.exp(cycle.variability * np.clip(self._clock_rng.standard_normal(2), -2, 2)).tolist()
            start_s, length_s = self._edges_s[-1], cycle.cycle_s * length
            self._edges_s += [start_s + cycle.inspiration_share * length_s, start_s + length_s]
            self._loudness += [loudness, loudness]

    def _clock(self, times_s: Floats) -> tuple[Floats, Floats]:
        """The position in the cycle, counted on through the cycles, and the breath's relative loudness."""
        self._plan_cycles(times_s[-1])
        first = max(bisect_right(self._edges_s, times_s[0]) - 1, 0)
        last = bisect_left(self._edges_s, times_s[-1]) + 1
        edges_s = self._edges_s[first:last]
        positions = np.interp(times_s, edges_s, (first + np.arange(len(edges_s))) * (SETS / 2))
        return positions, np.interp(times_s, edges_s, self._loudness[first:last])

    def _breath_samples(self, first: int, count: int) -> Floats:
        positions, loudness = self._clock((first + np.arange(count)) / BREATH_RATE_HZ)
        model, noise = self.scene.breath.filters, self._breath_rng.standard_normal(count)
        sound = lattice(noise, model.reflections, positions - 0.5, self._breath_state)
        return sound * model.gain_at(positions) * loudness * (self._level * self.scene.breath.audible)

    def _noise_samples(self, first: int, count: int) -> Floats:
        noise = self._noise_rng.standard_normal(count)
        sound = lattice(noise, _noise_filter(self.scene.noise), np.zeros(count), self._noise_state)
        return sound * (self._level * self._noise_gain)

    def _plan_events(self, until_s: float) -> None:
        self._plan_cycles(until_s)
        while self._edges_s[2 * self._cycles_filled] <= until_s:
            for number, crackles in enumerate(self.scene.crackles):
                self._add_crackles(crackles, self._rng(4, number), self._rng(5, number, self._cycles_filled))
            draws: dict[float, float] = {}
            for number, wheeze in enumerate(self.scene.wheezes):
                rng = self._rng(6, number, self._cycles_filled)
                if draws.setdefault(wheeze.chance, rng.random()) < wheeze.chance:
                    self._add_wheeze(wheeze, rng)
            self._cycles_filled += 1
        self._add_beats(until_s)

    def _spans(self, phase: str) -> list[TrueSpan]:
        """The phases of the cycle that is being filled."""
        edges_s = self._edges_s[2 * self._cycles_filled : 2 * self._cycles_filled + 3]
        return [TrueSpan(edges_s[i], edges_s[i + 1], kind) for i, kind in enumerate(_PHASES) if phase in (kind, "both")]

    def _add_crackles(self, crackles: Crackles, pattern: np.random.Generator, rng: np.random.Generator) -> None:
        if rng.random() >= crackles.chance:
            return
        if crackles.airway_mm is None:
            shape = waveforms.template_crackle(crackles.idw_ms, crackles.two_cycle_ms)
        else:
            shape = waveforms.airway_crackle(crackles.airway_mm)
        spans, peak = self._spans(crackles.phase), self._level * 10 ** (crackles.level_db / 20)
        for number, span in enumerate(spans):
            count = len(range(number, crackles.per_breath, len(spans)))
            shares = np.interp(np.arange(count) + pattern.uniform(0.2, 0.8, count), [0, count], crackles.window)
            stretches = np.exp(crackles.spread * np.clip(pattern.standard_normal(count), -2, 2))
            onsets_s = (
                span.start_s + shares * (span.end_s - span.start_s) + CRACKLE_JITTER_S * rng.uniform(-1, 1, count)
            )
            peaks = peak * (1 + CRACKLE_AMPLITUDE_JITTER * rng.uniform(-1, 1, count))
            for onset_s, stretch, height in zip(onsets_s.tolist(), stretches.tolist(), peaks, strict=True):
                first, sound = shape.sampled(onset_s, self.rate_hz, stretch=stretch)
                self._sounds.append((first, height * sound))
                idw_ms, two_cycle_ms = shape.idw_ms * stretch, shape.two_cycle_ms * stretch
                kind = str(classify(idw_ms, two_cycle_ms))
                self._crackles.append(TrueCrackle(onset_s, idw_ms, two_cycle_ms, kind, span.kind))

    def _add_wheeze(self, wheeze: Wheeze, rng: np.random.Generator) -> None:
        for span in self._spans(wheeze.phase):
            start_s = span.start_s + wheeze.start * (span.end_s - span.start_s)
            duration_s = min(wheeze.duration_s, span.end_s - start_s)
            times_s, pitches_hz, amplitudes = waveforms.wheeze_contours(wheeze, duration_s, rng)
            times_s += start_s
            first, sound = waveforms.wheeze_samples(times_s, pitches_hz, amplitudes, wheeze.harmonics, self.rate_hz)
            self._sounds.append((first, sound * self._level * 10 ** (wheeze.level_db / 20)))
            ridge = times_s[:: BREATH_RATE_HZ // 100].copy(), pitches_hz[:: BREATH_RATE_HZ // 100].copy()
            self._wheezes.append(TrueWheeze(start_s, start_s + duration_s, math.nan, wheeze.kind, span.kind, *ridge))

    def _add_beats(self, until_s: float) -> None:
        heart = self.scene.heart
        if heart is None:
            self._next_beat_s = max(self._next_beat_s, until_s)
            return
        while self._next_beat_s <= until_s:
            period_s = 60 / heart.rate_bpm
            systole_s = min(0.34 * math.sqrt(period_s), 0.5 * period_s)
            for number, centre_s in ((1, self._next_beat_s), (2, self._next_beat_s + systole_s)):
                first, sound = waveforms.heart_sound(number, centre_s, self.rate_hz)
                peak = self._level * 10 ** (heart.level_db / 20) * self._heart_rng.uniform(0.9, 1.1)
                self._sounds.append((first, peak * sound))
            self._beats_s.append(self._next_beat_s)
            self._next_beat_s += period_s * self._heart_rng.uniform(0.97, 1.03)


_PHASES = ("inspiration", "expiration")


class _Resampled:
    """A source at its own rate, read at another. The source is always asked for blocks of the same size."""

    def __init__(self, source: Callable[[int, int], Floats], source_hz: int, rate_hz: float) -> None:
        # Weak, as the source's owner holds this: soxr reports a leak for a cycle that is left at the exit.
        self._source, self._block, self._made = weakref.WeakMethod(source), source_hz // 2, 0
        self._resampler = soxr.ResampleStream(source_hz, rate_hz, 1, dtype="float32", quality="HQ")
        self._ready = np.empty(0, dtype=np.float32)

    def read(self, count: int) -> NDArray[np.float32]:
        parts, held = [self._ready], len(self._ready)
        while held < count and (source := self._source()):
            parts.append(self._resampler.resample_chunk(source(self._made, self._block).astype(np.float32)))
            self._made, held = self._made + self._block, held + len(parts[-1])
        ready = np.concatenate(parts) if len(parts) > 1 else self._ready
        self._ready = ready[count:]
        return ready[:count]


@cache
def _noise_filter(colour: str) -> Floats:
    frequencies_hz = np.linspace(0, NOISE_RATE_HZ / 2, 513)
    power = 1 / np.maximum(frequencies_hz, 50) if colour == "pink" else np.ones_like(frequencies_hz)
    return fit_reflections(power[None], _NOISE_ORDER)
