"""Trials of the crackle and wheeze detectors, for the tests and for benchmarks/detectors.py.

The sounds are made here and not by stetho's simulator, apart from the quadrupole and the `kompis` breaths, so that
the detectors meet shapes and spectra from more than one source.
"""

import json

import numpy as np
import soundfile
from scipy import signal as dsp
from scipy import stats

from stetho.features.sets.crackles import Crackles
from stetho.features.sets.wheezes import Wheezes
from stetho.measure.core.signal import Signal
from stetho.measure.crackles.detect import find_crackles
from stetho.measure.wheezes.detect import find_wheezes
from stetho.simulate.quadrupole import crackle_pa
from stetho.simulate.recording import simulate_recording

RATE_HZ = 8000
CYCLE_S = 3.0
NOISES = ("steady", "vesicular", "band", "low", "bronchial", "abrupt")
KOMPIS = ("kompis normal", "kompis bronchial", "kompis tracheal")
TUNED_SHAPES = ("damped", "chirp", "half-cycles", "gamma")
HELD_OUT_SHAPES = ("quadrupole",)
SINGLE_COLUMNS = (
    "crackles.rate_per_s",
    "crackles.clear_peaks_per_s",
    "wheezes.rate_percent",
    "wheezes.excess_160_650hz_db",
)
_FINE_HZ = 96000


def breath(kind, duration_s, rng):
    """Breath noise with RMS 1 over the first 1.2 s of each cycle, its inspiration."""
    if kind in KOMPIS:
        sound = simulate_recording(duration_s, seed=int(rng.integers(1e6)), breath=kind.split()[1])
        return sound.samples / sound.samples[sound.flow > 0].std()
    size = round(duration_s * RATE_HZ)
    f = np.maximum(np.fft.rfftfreq(size, 1 / RATE_HZ), 1e-3)

    def resonance(centre_hz, width_hz):
        return 1 / np.abs(1 - (f / centre_hz) ** 2 + 1j * f * width_hz / centre_hz**2)

    vesicular = np.minimum(1, (f / 160) ** -2.3) / np.sqrt(1 + (75 / f) ** 8)
    gain = {
        "steady": vesicular,
        "vesicular": vesicular,
        "band": 1 / np.sqrt((1 + (100 / f) ** 8) * (1 + (f / 600) ** 8)),
        "low": 1 / np.sqrt(1 + (f / 200) ** 4),
        "bronchial": resonance(300, 120) * resonance(700, 150) / np.sqrt(1 + (75 / f) ** 4),
        "abrupt": np.minimum(1, (f / 250) ** -2.0) / np.sqrt(1 + (100 / f) ** 4),
    }[kind]
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=size)) * gain, size)
    phase_s = np.arange(size) / RATE_HZ % CYCLE_S
    inward, outward = phase_s < 1.2, (phase_s > 1.3) & (phase_s < 2.7)
    if kind == "steady":
        loudness = 1
    elif kind == "abrupt":
        loudness = np.convolve(inward + 0.5 * outward, np.full(160, 1 / 160), "same")
    else:
        loudness = inward * np.sin(np.pi * phase_s / 1.2) + 0.4 * outward * np.sin(np.pi * (phase_s - 1.3) / 1.4)
    noise *= loudness + 0.03
    return noise / noise[inward].std() + 0.003 * rng.normal(size=size)


def heart(duration_s, rng, *, abrupt=False):
    """First and second heart sounds, peaking 15 dB over the breath. Abrupt ones are damped sinusoids."""
    sound, t = np.zeros(round(duration_s * RATE_HZ)), np.arange(1200) / RATE_HZ
    for beat_s in np.arange(0.2, duration_s - 0.6, 0.83):
        for delay_s, pitch_hz, length_s in ((0, rng.uniform(35, 60), 0.1), (0.3, rng.uniform(55, 100), 0.07)):
            swell = np.exp(-4 * t / length_s) if abrupt else np.sin(np.pi * np.minimum(t / length_s, 1)) ** 2
            start = round((beat_s + delay_s) * RATE_HZ)
            sound[start : start + len(t)] += 5.6 * swell * np.sin(2 * np.pi * pitch_hz * t) * (1 - (t / t[-1]) ** 4)
    return sound


def rubbing(duration_s, rng):
    """A burst of broad noise every second, 60 to 250 ms long and 12 dB over the breath."""
    sound = np.zeros(round(duration_s * RATE_HZ))
    band = dsp.butter(2, (80, 1200), "bandpass", fs=RATE_HZ, output="sos")
    for start in range(RATE_HZ // 3, len(sound) - RATE_HZ // 2, RATE_HZ):
        size = round(rng.uniform(0.06, 0.25) * RATE_HZ)
        burst = dsp.sosfilt(band, rng.normal(size=size))
        sound[start : start + size] = 4 * burst / burst.std() * dsp.windows.tukey(size, 0.2)
    return sound


def crackle(shape, rng):
    """A fine or coarse crackle of either polarity with a peak of 1, sampled at 96 kHz."""
    fine = rng.random() < 0.5
    idw, two_cycle = (rng.uniform(0.6, 1.1), rng.uniform(4, 6.5)) if fine else (rng.uniform(1.2, 2), rng.uniform(8, 12))
    t = np.arange(40 * _FINE_HZ // 1000) * 1000 / _FINE_HZ
    if shape == "damped":
        wave = np.sin(4 * np.pi * t / two_cycle) * np.exp(-t / (rng.uniform(0.4, 0.7) * two_cycle))
    elif shape == "chirp":
        u = t / two_cycle
        wave = np.sin(4 * np.pi * u ** (np.log(0.25) / np.log(idw / two_cycle))) * u**0.5 * np.exp(-3 * u)
    elif shape == "half-cycles":
        widths = idw + (two_cycle - 4 * idw) / 6 * np.arange(5)
        turns = np.interp(t, np.append(0, np.cumsum(widths)), np.arange(6))
        wave = np.sin(np.pi * turns) * np.array([rng.uniform(0.35, 0.8), 1, 0.7, 0.4, 0.2, 0])[turns.astype(int)]
    elif shape == "gamma":
        wave = t * np.exp(-t / (0.3 * two_cycle)) * np.sin(4 * np.pi * t / two_cycle)
    else:
        airway_mm = rng.uniform(0.8, 1.5) if fine else rng.uniform(2.5, 4)
        wave = crackle_pa(airway_mm=airway_mm, distance_cm=rng.uniform(1.5, 3), rate_hz=_FINE_HZ)[1][1440:]
    return rng.choice([-1, 1]) * wave / np.abs(wave).max()


def true_widths(wave):
    """Onset, IDW and 2CD in ms of a clean crackle, by Holford's tangent. Lobes under a tenth are no deflection."""
    first = np.argmax(np.abs(wave) > 0.1)
    wave = wave * np.sign(wave[first])
    crossings = first + np.flatnonzero(np.diff(wave[first:] > 0)) + 0.5
    slopes = np.diff(wave[: np.argmax(wave[: int(crossings[0])]) + 1])
    onset = np.argmax(slopes) - wave[np.argmax(slopes)] / slopes.max()
    return np.array([onset, crossings[0] - onset, crossings[3] - onset]) * 1000 / _FINE_HZ


def with_crackles(shape, noise, level_db, rng, duration_s=15):
    """Samples, and a row of onset in s, IDW and 2CD for each crackle: six in every inspiration.

    A crackle's peak is `level_db` over the RMS of the whole inspiration, so 3 dB less at its height.
    """
    samples, truth, step = breath(noise, duration_s, rng), [], _FINE_HZ // RATE_HZ
    for time_s in (np.arange(0, duration_s, CYCLE_S)[:, None] + np.linspace(0.15, 1.05, 6)).ravel():
        wave, start, offset = (
            crackle(shape, rng),
            round((time_s + rng.uniform(-0.05, 0.05)) * RATE_HZ),
            rng.integers(step),
        )
        samples[start : start + len(wave[offset::step])] += 10 ** (level_db / 20) * wave[offset::step]
        onset_ms, idw_ms, two_cycle_ms = true_widths(wave)
        truth.append((start / RATE_HZ - offset / _FINE_HZ + onset_ms / 1000, idw_ms, two_cycle_ms))
    return samples, np.array(truth)


def as_signal(samples):
    return Signal(0.9 * samples / np.abs(samples).max(), RATE_HZ)


def crackle_trial(shape, noises, level_db, *, seed=0, repeats=1):
    """Recall within 10 ms, extra crackles per true one, and median absolute errors (unmeasured counts as infinite)."""
    rng, errors, extra = np.random.default_rng(seed), [], 0
    for noise in list(noises) * repeats:
        samples, truth = with_crackles(shape, noise, level_db, rng)
        found = np.array(
            [(c.time_s, c.idw_ms, c.two_cycle_ms) for c in find_crackles(as_signal(samples))] + [(-1, 0, 0)]
        )
        errors.append(np.abs(found[np.abs(found[:, 0] - truth[:, :1]).argmin(axis=1)] - truth))
        extra += len(found) - 1 - np.sum(errors[-1][:, 0] < 0.01)
    errors = np.nan_to_num(np.concatenate(errors), nan=np.inf)
    onset_s, idw_ms, two_cycle_ms = np.median(errors, axis=0)
    return {
        "recall": np.mean(errors[:, 0] < 0.01),
        "extra": extra / len(errors),
        "onset_ms": 1000 * onset_s,
        "idw_ms": idw_ms,
        "two_cycle_ms": two_cycle_ms,
    }


def tone(duration_s, pitch_hz, *, partials=(1, 0.5, 0.1), glide=0.0, vibrato=0.0):
    """A continuous sound with RMS 1 whose median pitch is `pitch_hz`. It glides by the share `glide` in all."""
    t = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    course = 1 + glide * (t / duration_s - 0.5) + vibrato * np.sin(2 * np.pi * 4 * t)
    angle = 2 * np.pi * np.cumsum(pitch_hz * course / np.median(course)) / RATE_HZ
    wave = sum(height * np.sin(number * angle + number) for number, height in enumerate(partials, 1))
    wave *= dsp.windows.tukey(len(t), min(0.06 / duration_s, 1))
    return wave / wave.std()


def add(samples, sound, start_s):
    start = round(start_s * RATE_HZ)
    samples[start : start + len(sound)] += sound


def wheeze_trial(noises, *, level_db=0, seed=0, repeats=1):
    """A wheeze of 0.3 to 1.1 s and 150 to 1000 Hz in every inspiration, pure or with harmonics, steady or moving.

    Returns the shares found, found with the pitch within 3%, and with both ends within 80 ms; and extras per true one.
    """
    rng, rows, extra = np.random.default_rng(seed), [], 0
    for noise in list(noises) * repeats:
        samples, truth = breath(noise, 24, rng), []
        for cycle_s in np.arange(0, 24, 4 if noise in KOMPIS else CYCLE_S):
            length_s, pitch_hz = rng.uniform(0.3, 1.1), 150 * (1000 / 150) ** rng.random()
            partials = (1, 0.5, 0.1) if rng.random() < 0.6 else (1,)
            moving = rng.random() < 0.6
            sound = tone(
                length_s, pitch_hz, partials=partials, glide=moving * rng.uniform(-0.25, 0.25), vibrato=moving * 0.015
            )
            start_s = cycle_s + rng.uniform(0.05, 1.2 - length_s)
            add(samples, 10 ** (level_db / 20) * sound, start_s)
            truth.append((start_s, start_s + length_s, pitch_hz))
        found = np.array(
            [(w.start_s, w.end_s, w.frequency_hz) for w in find_wheezes(as_signal(samples))] + [(-1, -1, 1)]
        )
        extra += len(found) - 1
        for start_s, end_s, pitch_hz in truth:
            overlap_s = np.minimum(found[:, 1], end_s) - np.maximum(found[:, 0], start_s)
            best, hit = found[overlap_s.argmax()], overlap_s.max() > 0
            rows.append(
                (hit, hit and abs(best[2] / pitch_hz - 1) < 0.03, np.abs(best[:2] - (start_s, end_s)).max() < 0.08)
            )
            extra -= hit
    return {**dict(zip(("found", "pitch", "ends"), np.mean(rows, axis=0), strict=True)), "extra": extra / len(rows)}


def false_alarms(find, noise, *, beside=None, seed=0, repeats=1):
    """How many events `find` reports in each of several 30 s of breath noise, with `beside(30, rng)` added."""
    rng = np.random.default_rng(seed)
    sounds = (breath(noise, 30, rng) + (beside(30, rng) if beside else 0) for _ in range(repeats))
    return [len(find(as_signal(samples))) for samples in sounds]


def sprsound_aurocs(folder, *, every=1):
    """With no training: the AUROC of single columns, crackle or wheeze events against normal ones.

    `every` keeps only each so-manyth of the recordings that have nothing but normal events.
    """
    rows, kinds, sets = [], [], (Crackles(), Wheezes())
    labels = {path.stem: json.loads(path.read_text())["event_annotation"] for path in folder.rglob("*.json")}
    for index, path in enumerate(sorted(path for path in folder.rglob("*") if path.suffix in (".wav", ".flac"))):
        events = labels[path.stem]
        if events and (index % every == 0 or any(event["type"] != "Normal" for event in events)):
            signal = Signal(*soundfile.read(path, dtype="float32"))
            spans_s = np.array([(event["start"], event["end"]) for event in events], float) / 1000
            rows.append(np.hstack([each.compute(signal, spans_s) for each in sets]))
            kinds += [event["type"] for event in events]
    names = [f"{each.name}.{column.name}" for each in sets for column in each.columns()]
    values, kinds = np.concatenate(rows), np.array(kinds)
    results = {}
    for name in SINGLE_COLUMNS:
        column = values[:, names.index(name)]
        wanted = np.isin(kinds, ["Fine Crackle", "Coarse Crackle"] if name.startswith("crackles") else ["Wheeze"])
        normal = column[kinds == "Normal"]
        results[name] = stats.mannwhitneyu(column[wanted], normal).statistic / wanted.sum() / len(normal)
    return results
