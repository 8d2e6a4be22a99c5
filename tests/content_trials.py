"""Made-up sounds for the tests and the benchmark of the content detector, at 4 kHz. The recipe uses none of this."""

import numpy as np
from scipy import signal as filters

RATE_HZ = 4000


def filtered(samples, edges_hz, kind="lowpass", order=4):
    return filters.sosfilt(filters.butter(order, edges_hz, kind, fs=RATE_HZ, output="sos"), samples)


def coloured(rng, count, exponent):
    spectrum = np.fft.rfft(rng.normal(size=count))
    return np.fft.irfft(spectrum / np.maximum(np.arange(len(spectrum)), 1) ** (exponent / 2), count)


def no_chests(rng, duration_s=10):
    """One of each kind, by name."""
    count = round(duration_s * RATE_HZ)
    times_s, mains_hz = np.arange(count) / RATE_HZ, rng.choice([50, 60])
    notes_hz = 220 * 2 ** (rng.integers(-5, 12, 400) / 12)[(times_s / 0.4).astype(int)]
    sounds = {
        "white noise": rng.normal(size=count),
        "pink noise": coloured(rng, count, 1),
        "brown noise": np.cumsum(rng.normal(size=count)),
        "band of noise": filtered(rng.normal(size=count), (rng.uniform(60, 200), rng.uniform(400, 1000)), "bandpass"),
        "hum": sum(np.sin(2 * np.pi * mains_hz * number * times_s) / number for number in range(1, 6)),
        "tone": np.sin(2 * np.pi * rng.uniform(100, 1200) * times_s),
        "chirp": filters.chirp(times_s, rng.uniform(50, 200), duration_s, rng.uniform(600, 1900)),
        "regular clicks": 1.0 * (np.arange(count) % round(RATE_HZ / rng.uniform(1, 8)) == 100),
        "random clicks": (rng.random(count) < rng.uniform(3, 30) / RATE_HZ) * rng.normal(size=count),
        "melody": sum(np.sin(2 * np.pi * notes_hz * n * times_s) / n for n in (1, 2, 3)) * np.exp(-(times_s % 0.4) * 5),
    }
    floor = rng.choice([1e-4, 1e-2]) * rng.normal(size=count)
    return {name: sound / sound.std() + floor for name, sound in sounds.items()}


def rubbing(rng, duration_s=3):
    """Noise in a band, in uneven strokes."""
    count = round(duration_s * RATE_HZ)
    strokes = np.abs(filtered(rng.normal(size=count + RATE_HZ), rng.uniform(4, 15), order=2))[RATE_HZ:]
    band_hz = rng.uniform(30, 150), rng.uniform(400, 1500)
    return filtered(rng.normal(size=count), band_hz, "bandpass", 2) * (0.3 + strokes / strokes.mean())


def laid_over(chest, sound, start_s, level_db):
    """`sound` is added with an RMS that lies `level_db` over that of the chest."""
    mixed, first = np.array(chest, float), round(start_s * RATE_HZ)
    mixed[first : first + len(sound)] += sound * (np.std(chest) / np.std(sound) * 10 ** (level_db / 20))
    return mixed


def with_tones(chest, spans_s, pitch_hz, level_db):
    """A pure tone in each span, as a loud wheeze is."""
    for start_s, end_s in spans_s:
        count = min(round((end_s - start_s) * RATE_HZ), len(chest) - round(start_s * RATE_HZ))
        tone = np.sin(2 * np.pi * pitch_hz * np.arange(count) / RATE_HZ) * filters.windows.tukey(count, 0.2)
        chest = laid_over(chest, tone, start_s, level_db)
    return chest


def share_cut(content, spans_s):
    """The share of the time in these spans that lies in artefacts."""
    cut_s = sum(max(min(b, one.end_s) - max(a, one.start_s), 0) for a, b in spans_s for one in content.artefacts)
    return cut_s / sum(b - a for a, b in spans_s)
