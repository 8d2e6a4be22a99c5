"""What the heart network learns from: band power with labels by frame, and changed copies of it."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from heart_data import SOMEWHERE, UNMARKED, Recording
from heart_sounds import heartless_sound, simulated_heart
from numpy.typing import NDArray

from stetho.measure.heart.bands import BAND_EDGES_HZ, HOP_S, band_power
from stetho.measure.heart.beats import Beats, find_beats
from stetho.measure.heart.frames import CONTEXT_FRAMES
from stetho.networks.bundle import Floats
from stetho.networks.heart import DIASTOLE, NO_HEART, S1, S2, SYSTOLE

BANDS = len(BAND_EDGES_HZ) - 1
#: The part of systole that each kind of murmur fills.
TIMINGS = {"Holosystolic": (0, 1), "Early-systolic": (0, 0.6), "Mid-systolic": (0.2, 0.8), "Late-systolic": (0.4, 1)}
TIMINGS[SOMEWHERE] = (0.1, 0.8)
#: The weights that label the adults' beats, and the confidence from which a beat is taken.
LABELLER, _SURE = "heart-1", 0.7
#: Under these log-odds nothing is heard in systole. To call that a murmur would teach the sound of an older heart.
_FAINTEST_LOGIT = -2.0


@dataclass(frozen=True)
class Example:
    """Band power, and three labels by frame: the state, murmur (1 or 0) and clear sound (1 or 0), or `UNMARKED`."""

    power: Floats
    labels: NDArray[np.int64]
    kind: str
    fold: int = -1


def labelled(power: Floats, marks: NDArray[np.float64], murmur: str, kind: str, fold: int = -1) -> Example:
    times_s, labels = np.arange(len(power)) * HOP_S, np.full((len(power), 3), UNMARKED)
    for start_s, end_s, state in marks:
        frames = slice(*np.searchsorted(times_s, (start_s, end_s)))
        labels[frames, 0] = state
        if murmur == "none" or (murmur and state == DIASTOLE):
            labels[frames, 1] = 0
        elif murmur and state == SYSTOLE:
            part_s = start_s + (end_s - start_s) * np.array(TIMINGS[murmur])
            labels[slice(*np.searchsorted(times_s, part_s)), 1] = 1
    if kind not in ("simulated", "adult", "adult murmur"):
        labels[:, 2] = (labels[:, 0] != UNMARKED) & (labels[:, 0] != NO_HEART)
    return Example(power / power.sum(axis=1).mean(), labels, kind, fold)


def examples_of(found: list[Recording], made_up: int) -> list[Example]:
    examples = [marked_example(one, band_power(one.signal())) for one in found if len(one.marks)]
    for _, sites in groupby((one for one in found if one.source == "bmd-hs"), lambda one: one.patient):
        signals = [(one, one.signal()) for one in sites]
        examples += adult_examples(
            [(one, band_power(sound), find_beats(sound, weights=LABELLER, member=one.fold)) for one, sound in signals]
        )
    return examples + made_up_examples(made_up)


def marked_example(one: Recording, power: Floats) -> Example:
    kind = "physionet" if one.source != "circor" else "murmur" if one.murmur in TIMINGS else "circor"
    return labelled(power, one.marks, one.murmur, kind, one.fold)


def adult_examples(sites: list[tuple[Recording, Floats, Beats]]) -> list[Example]:
    """One adult's recordings, with model-labelled states. A murmur is taken to be at the likelier half of the sites."""
    logits = np.nan_to_num([beats.murmur_logit for _, _, beats in sites], nan=-9)
    least = np.clip(np.median(logits), _FAINTEST_LOGIT, 0)
    examples = []
    for (one, power, beats), logit in zip(sites, logits, strict=True):
        sure = beats[(beats.confidence >= _SURE) & np.isfinite(beats.end_s)]
        edges_s = np.column_stack([sure.s1_start_s, sure.s1_end_s, sure.s2_start_s, sure.s2_end_s, sure.end_s])
        marks = np.array([(*row[state : state + 2], state) for row in edges_s for state in range(NO_HEART)])
        murmur = "" if one.murmur == SOMEWHERE and logit < least else one.murmur
        if len(sure) >= 4:
            examples.append(labelled(power, marks, murmur, "adult murmur" if murmur in TIMINGS else "adult", one.fold))
    return examples


def made_up_examples(count: int) -> list[Example]:
    random, everywhere = np.random.default_rng(0), np.array([(0, np.inf, NO_HEART)])
    examples = [labelled(band_power(heartless_sound(random)), everywhere, "none", "heartless") for _ in range(count)]
    hearts = (simulated_heart(random) for _ in range(count * 3 // 20))
    return examples + [labelled(band_power(sound), marks, "none", "simulated") for sound, marks in hearts]


def slowed(example: Example, random: np.random.Generator) -> Example:
    """The same beats at an adult's rate, since most of the patients are children.

    Systole and diastole are lengthened by playing their middles forwards and backwards, which keeps their texture.
    """
    states = example.labels[:, 0]
    runs = np.split(np.arange(len(states)), np.flatnonzero(np.diff(states)) + 1)
    cycle_s = np.exp(random.uniform(np.log(0.65), np.log(1.7)))
    systole_s = random.uniform(0.18, 0.27) * cycle_s**0.5
    wanted = {SYSTOLE: systole_s / HOP_S, DIASTOLE: (cycle_s - systole_s - 0.22) / HOP_S}
    unsteadiness = random.choice([0.03, 0.08, 0.25], p=[0.5, 0.35, 0.15])
    order = []
    for run in runs:
        state, middle = states[run[0]], run[2:-2]
        length = wanted.get(state, 0) * np.exp(random.normal(0, 0.04 if state == SYSTOLE else unsteadiness))
        extra = round(length) - len(run)
        if extra > 0 and len(middle):
            run = np.concatenate([run[:2], np.pad(middle, (extra // 2, extra - extra // 2), "reflect"), run[-2:]])
        order.append(run)
    frames = np.concatenate(order)
    return replace(example, power=example.power[frames], labels=example.labels[frames])


def crop(example: Example, random: np.random.Generator) -> tuple[Floats, NDArray[np.int64]]:
    """`CONTEXT_FRAMES` frames, mostly around a mark, played a little faster or slower."""
    frames = len(example.power)
    speed = min(np.exp(random.uniform(-0.3, 0.2)), (frames - 1) / CONTEXT_FRAMES)
    marked = np.flatnonzero(example.labels[:, 0] != UNMARKED)
    middle = marked[random.integers(len(marked))] if random.random() < 0.9 else random.integers(frames)
    first = min(max(middle - speed * CONTEXT_FRAMES / 2, 0), frames - 1 - speed * CONTEXT_FRAMES)
    at = first + speed * np.arange(CONTEXT_FRAMES)
    below, part = at.astype(int), (at % 1).astype(np.float32)[:, None]
    power = example.power[below] ** (1 - part) * example.power[below + 1] ** part
    return power, example.labels[np.rint(at).astype(int)]


def louder_murmur(power: Floats, labels: NDArray[np.int64], random: np.random.Generator) -> Floats:
    """A crop whose murmur is up to 25 dB louder, so that it may drown S1 and S2. Few real ones are."""
    murmur = (labels[:, 1] == 1).astype(np.float32)
    if not murmur.any():
        return power
    sounds = np.isin(labels[:, 0], (S1, S2))
    swell = np.convolve(murmur, np.hanning(2 * random.integers(2, 6) + 1), "same")
    swell = (swell / swell.max()) ** random.uniform(1, 3) * np.where(labels[:, 0] == DIASTOLE, 0.01, 1)
    bands = np.exp(-(((np.arange(BANDS) - random.uniform(3, 9)) / random.uniform(3, 9)) ** 2))
    added = np.median(power[murmur > 0], axis=0) * (10 ** (random.uniform(0.5, 2.5) * bands) - 1)
    softer = np.where(sounds, random.uniform(0.4, 1), 1)[:, None]
    return power * softer + swell[:, None] * added * random.gamma(3, 1 / 3, power.shape)


def other_device(power: Floats, random: np.random.Generator) -> Floats:
    """A crop with its pitch shifted, under a tilt that makes bands leak into their neighbours, and with ringing.

    A gain for each band would change nothing, since the network hears each against its own median.
    """
    at = np.clip(np.arange(BANDS) + random.uniform(-1, 1), 0, BANDS - 1.001)
    below, part = at.astype(int), (at % 1).astype(np.float32)
    power = power[:, below] ** (1 - part) * power[:, below + 1] ** part
    power = power * 10 ** (random.uniform(-0.2, 0.2) * np.arange(BANDS))
    power[:, 1:-1] += 0.1 * random.random() * (power[:, :-2] + power[:, 2:])
    if random.random() < 0.4:
        tail = random.uniform(0.02, 0.15) * random.uniform(0.1, 0.4) ** np.arange(4)
        power[4:] += sum(share * power[3 - late : -1 - late] for late, share in enumerate(tail))
    return power
