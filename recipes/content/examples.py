"""Training examples: chests and other sounds through made-up devices, with artefacts laid over the chests.

An example is made from the sounds of one fold alone, so that no member hears the fold that it is tested on.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from scipy import fft

from content import synthetic
from content.sources import CLEAN, FRAME, KNOCKED, RATE_HZ, UNKNOWN, Source, joined
from content.synthetic import between, rms
from stetho.measure.content.inputs import HOPS, network_inputs
from stetho.networks.content import CAUSES

#: Frames in an example, and the share of examples of that length: single breaths must pass too.
LENGTHS = {20: 0.14, 45: 0.18, 80: 0.18, 135: 0.5}
#: How much it counts that a frame is clean or spoilt, for each of the states of `Source.frames`.
_TRUST = np.array([2.0, 0.5, 0.0, 1.0], np.float32)
#: How often each group is drawn beside the others of its role; 1 for those not named.
_OFTEN = {"sprsound": 3, "sprsound abnormal": 3, "kauh": 4, "icbhi-cycles": 4, "twelve-sites": 1.5}
_OFTEN |= {"simulated lung": 2.4, "manikin": 0.6, "circor heart": 6, "physionet heart": 4, "bmd-hs heart": 2.5}
_OFTEN |= {"manikin heart": 0.5, "icbhi": 1.2, "sprsound coarse": 1.0, "idealised lung": 7, "idealised heart": 8}
_WINDOW = np.hanning(FRAME + 1)[:-1].astype(np.float32)


class Example(NamedTuple):
    """`heard` is chest, breath and heart. The rest is by frame: `cause` counts from 0 in `CAUSES`, or is `UNKNOWN`."""

    pitches: np.ndarray
    levels: np.ndarray
    heard: np.ndarray
    spoilt: np.ndarray
    trust: np.ndarray
    cause: np.ndarray


class Mixer:
    """Makes examples from the sources of one fold."""

    def __init__(self, sources: Sequence[Source], rng: Generator) -> None:
        self.rng = rng
        self.groups: dict[str, dict[str, list[Source]]] = {}
        for one in sources:
            self.groups.setdefault(one.role, {}).setdefault(one.group, []).append(one)

    def example(self, frames: int) -> Example:
        count = frames * FRAME
        spoilt, trust, cause = np.zeros(frames), np.zeros(frames), np.full(frames, UNKNOWN)
        is_chest = self.rng.random() < 0.62
        if is_chest:
            sound, states, heard = self._chest(count)
            spoilt[states == KNOCKED], cause[states == KNOCKED], trust = 1, CAUSES.index("handling"), _TRUST[states]
        else:
            sound, heard = self._no_chest(count), (0.0, 0.0, 0.0)
        if frames > 40 and self.rng.random() < (0.42 if is_chest else 0.25):
            added, name, active = self._artefact(sound)
            sound = sound + added
            trust[np.convolve(active, np.ones(5), "same") > 0] = 0
            spoilt[active], trust[active], cause[active] = 1, is_chest, CAUSES.index(name) if is_chest else UNKNOWN
        padded = np.pad(sound.astype(np.float32), FRAME // 2, "reflect")
        spectra = fft.rfft(sliding_window_view(padded, FRAME)[: count : FRAME // HOPS] * _WINDOW)
        views = network_inputs(spectra.real**2 + spectra.imag**2)
        return Example(*(np.asarray(part, np.float16) for part in (*views, heard, spoilt, trust, cause)))

    def _draw(self, role: str) -> Source:
        groups = self.groups[role]
        often = np.array([_OFTEN.get(name, 1.0) for name in groups])
        group = list(groups.values())[self.rng.choice(len(often), p=often / often.sum())]
        return group[self.rng.integers(len(group))]

    def _excerpt(self, source: Source, count: int, speed: float) -> tuple[np.ndarray, np.ndarray]:
        """`count` samples played at about `speed`, and the frame of the source that each frame comes from."""
        taken, samples = fft.next_fast_len(round(count * speed), real=True), source.samples
        if len(samples) < taken:
            samples = joined([samples] * (taken // (len(samples) - 60) + 1))
        start = self.rng.integers(len(samples) - taken + 1) if self.rng.random() < 0.8 else 0
        part = samples[start : start + taken]
        if taken != count:
            part = fft.irfft(fft.rfft(part - np.linspace(part[0], part[-1], taken, dtype=np.float32)), count)
        places = start + (np.arange(count // FRAME) + 0.5) * FRAME * taken / count
        return part, (places % (len(source.samples) - 60) // FRAME).astype(int)

    def _chest(self, count: int) -> tuple[np.ndarray, np.ndarray, tuple[float, float, float]]:
        rng = self.rng
        source = self._draw("lung" if rng.random() < 0.68 else "heart")
        sound, places = self._excerpt(source, count, between(rng, 0.8, 1.25) if rng.random() < 0.6 else 1)
        states, breath, heart = source.frames[np.minimum(places, len(source.frames) - 1)], source.breath, source.heart
        if source.role == "lung" and rng.random() < 0.15:
            beats, places = self._excerpt(other := self._draw("heart"), count, between(rng, 0.8, 1.2))
            gain = between(rng, 0.3, 2)
            sound, heart = sound + beats * (gain * _level(sound) / _level(beats)), 1 if gain > 1 else UNKNOWN
            states = np.maximum(states, np.minimum(other.frames[np.minimum(places, len(other.frames) - 1)], 2))
        if source.role == "lung" and rng.random() < 0.14:
            tones = synthetic.wheezes(count, rng)
            sound = sound + tones * (between(rng, 0.5, 10) * (rms(sound) if rng.random() < 0.4 else _level(sound)))
            states = np.where(np.abs(tones).reshape(-1, FRAME).max(axis=1) > 0.1, CLEAN, states)
        if rng.random() < 0.6:
            sound = _filtered(sound, _device(count, rng))
        if rng.random() < 0.25:
            steady = synthetic.hum(count, rng) if rng.random() < 0.25 else synthetic.noise(count, rng)
            sound = sound + steady * (_level(sound) * between(rng, 0.005, 0.25))
        return sound, states, (1.0, breath, heart)

    def _no_chest(self, count: int) -> np.ndarray:
        rng = self.rng
        if rng.random() < 0.33:
            sound = synthetic.no_chest(count, rng)
        else:
            role = rng.choice(["noise", "voice", "crying", "cough"], p=[0.48, 0.13, 0.22, 0.17])
            sound = self._excerpt(self._draw(role), count, between(rng, 0.5, 1.6))[0]
        if rng.random() < 0.14:
            sound = sound * synthetic.bursts(count, rng)
        if rng.random() < 0.3:
            room = (
                synthetic.noise(count, rng) if rng.random() < 0.6 else self._excerpt(self._draw("noise"), count, 1)[0]
            )
            sound = sound + room * (rms(sound) / rms(room) * between(rng, 0.003, 0.5))
        way = rng.random()
        if way < 0.2:
            sound = self._like(sound, self._excerpt(self._draw("lung" if way < 0.14 else "heart"), count, 1)[0])
        elif way < 0.8:
            sound = _filtered(sound, _chest_wall(count, rng) * (_device(count, rng) if way < 0.45 else 1))
        return sound + rng.standard_normal(count, np.float32) * (rms(sound) * between(rng, 1e-5, 3e-3))

    def _artefact(self, chest: np.ndarray) -> tuple[np.ndarray, str, np.ndarray]:
        """A sound to lay over `chest`, its cause, and the frames that it spoils."""
        rng, frames = self.rng, len(chest) // FRAME
        name = str(rng.choice(CAUSES, p=[0.3, 0.35, 0.17, 0.08, 0.1]))
        longest = min(0.55 * frames, 20 if name == "cough" else 70)
        length = round(rng.uniform(0.3 if rng.random() < 0.7 else 0.08, 1) * longest) + 2
        count = length * FRAME
        if name == "handling":
            sound = synthetic.rubbing(count, rng)
        elif name == "cough" and rng.random() < 0.5:
            sound = synthetic.coughs(count, rng)
        else:
            source, speed = self._draw(name), between(rng, *((0.85, 1.8) if name == "voice" else (0.7, 1.2)))
            sound = max((self._excerpt(source, count, speed)[0] for _ in range(2)), key=rms)
        first = rng.integers(frames - length + 1) if rng.random() < 0.85 else 0
        if name != "handling" and rng.random() < 0.3:
            room = rng.normal(size=600) * np.exp(-np.arange(600) / between(rng, 30, 150)) * 0.15
            sound = sound + np.convolve(sound, room)[:count]
        edge = np.minimum(np.arange(count), np.arange(count)[::-1]) / between(rng, 2, 200)
        added = np.pad(sound * np.minimum(edge, 1), (first * FRAME, (frames - length - first) * FRAME))
        way = rng.random()
        if way < 0.25:
            added = self._like(added, chest)
        elif way < 0.65:
            added = _filtered(added, _chest_wall(len(chest), rng))
        gain = between(rng, 0.6, 14) if name in ("voice", "crying") else between(rng, 1.2, 25)
        reference = rms(chest) if rng.random() < 0.25 else _level(chest)
        added = added * (gain * reference / (_level(added, typical=False) * np.sqrt(frames / length)))
        own = _band_power(added)
        over = (own / np.quantile(_band_power(chest), 0.6, axis=0)).max(axis=1)
        loud = (over > 2) & (own.sum(axis=1) > 1e-3 * own.sum(axis=1).max())
        loud[:first] = loud[first + length :] = False
        near = np.convolve(loud, np.ones(7), "full") > 0  # pauses of up to 0.4 s belong to it
        return added, name, np.convolve(near, np.ones(7), "valid") == 7

    def _like(self, sound: np.ndarray, chest: np.ndarray) -> np.ndarray:
        """`sound` with the overall spectrum of `chest`, so that only its course in time tells them apart."""
        gain = np.log(np.median(_band_power(chest), axis=0) / _band_power(sound).mean(axis=0)) / 2
        gain = np.minimum(gain, gain[2:5].mean() + 3.5)
        hz = fft.rfftfreq(len(sound), 1 / RATE_HZ)
        return _filtered(
            sound, np.exp(np.interp(hz, (_EDGES + np.diff(_EDGES, append=65) / 2) * RATE_HZ / FRAME, gain))
        )


_EDGES = np.array([2, 4, 7, 11, 16, 22, 30, 40, 52])


def _band_power(sound: np.ndarray) -> np.ndarray:
    """The power of a bin in nine bands, by frame. Nothing counts that lies 50 dB under the breath band."""
    spectra = fft.rfft(sound.astype(np.float32).reshape(-1, FRAME) * _WINDOW)
    power = np.add.reduceat(spectra.real**2 + spectra.imag**2, _EDGES, axis=1) / np.diff(_EDGES, append=65)
    return power + 1e-5 * np.median(power[:, 2:5]) + 1e-24


def _level(sound: np.ndarray, *, typical: bool = True) -> float:
    """The RMS above 60 Hz. The `typical` one is little raised by a few loud knocks."""
    power = _band_power(sound)[:, 1:] @ np.diff(_EDGES, append=65)[1:] * (2 / FRAME / (_WINDOW @ _WINDOW))
    return float(np.sqrt(power).mean() if typical else np.sqrt(power.mean()))


def _filtered(sound: np.ndarray, gain: np.ndarray) -> np.ndarray:
    ramp = np.linspace(sound[0], sound[-1], len(sound))  # or the two ends would meet in a click
    return fft.irfft(fft.rfft((sound - ramp).astype(np.float32)) * (gain / gain.max()).astype(np.float32), len(sound))


def _chest_wall(count: int, rng: Generator) -> np.ndarray:
    """The gain of a low-pass filter."""
    hz = fft.rfftfreq(count, 1 / RATE_HZ)
    return (1 + (hz / between(rng, 130, 1100)) ** (2 * rng.choice([1, 2, 2, 4, 4, 6, 8]))) ** -0.5


def _device(count: int, rng: Generator) -> np.ndarray:
    """The gain of some other stethoscope: a band, a tilt and a few resonances."""
    hz = np.geomspace(5, RATE_HZ / 2, 80)
    gain_db = rng.uniform(-6, 7) * np.log2(np.maximum(hz, 40) / 250)
    gain_db -= 10 * np.log10(1 + (between(rng, 10, 160) / hz) ** (2 * rng.integers(1, 4)))
    gain_db -= 10 * np.log10(1 + (hz / between(rng, 350, 3000)) ** (2 * rng.integers(1, 6)))
    for _ in range(rng.integers(4)):
        gain_db += rng.uniform(-8, 8) / (1 + (np.log2(hz / between(rng, 60, 900)) / rng.uniform(0.15, 0.6)) ** 2)
    return np.interp(fft.rfftfreq(count, 1 / RATE_HZ), hz, 10 ** (gain_db / 20))


def examples(sources: Sequence[Source], count: int, rng: Generator) -> dict[int, Example]:
    """About `count` examples, stacked by their length."""
    mixer, stacks = Mixer(sources, rng), {}
    for frames, share in LENGTHS.items():
        made = [mixer.example(frames) for _ in range(max(round(share * count), 1))]
        stacks[frames] = Example(*map(np.array, zip(*made, strict=True)))
    return stacks


def batches(folds: Sequence[dict[int, Example]], rng: Generator, *, size: int = 10) -> Iterator[Example]:
    """Without end: examples of one length, `size` from each of the folds."""
    while True:
        frames = rng.choice(list(LENGTHS), p=list(LENGTHS.values()))
        drawn = [(fold[frames], rng.integers(len(fold[frames].heard), size=size)) for fold in folds]
        parts = ([part[rows] for part in stack] for stack, rows in drawn)
        yield Example(*(np.concatenate(part) for part in zip(*parts, strict=True)))
