"""Every column of every feature set, under changes that must not matter: gain, polarity and sample rate.

A level moves by exactly the gain, a signed column may flip, and all else stays. What is missing stays missing.
"""

import importlib
import pkgutil
from functools import cache

import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf

from stetho.features import sets
from stetho.measure.core.signal import Signal
from stetho.settings import conf_folder
from stetho.simulate.forced import simulate_forced
from stetho.simulate.recording import Crackles, Heart, simulate_recording

RATE_HZ = 8000
#: (relative, absolute). Gain and polarity leave only float32 rounding.
EXACT = (1e-3, 5e-3)
#: Another rate passes the sound through another resampling filter.
RESAMPLED = (0.02, 0.02)
RESAMPLED_BY_UNIT = {"dB": (0.0, 0.2), "dB/Hz": (0.0, 0.2), "dB/octave": (0.0, 0.2), "ms": (0.0, 0.05)}
#: Resampling to 4 kHz really removes the sound above 1.83 kHz, so these two columns must fall there.
CUT_AT_4_KHZ = {"quality.bandwidth_hz": (0.5, 0.0), "forced.energy_1800_2000_db": (0.0, 4.0)}

VERSIONS = [
    version
    for module in pkgutil.iter_modules(sets.__path__)
    for version in getattr(importlib.import_module(f"{sets.__name__}.{module.name}"), "VERSIONS", ())
    if not version.optional
]
every_set = pytest.mark.parametrize("version", VERSIONS, ids=lambda version: f"{version.name}-v{version.version}")


@cache
def sound(kind):
    if kind == "heart":
        return simulate_recording(12, rate_hz=RATE_HZ, seed=3, heart=Heart(level_db=20)).samples
    if kind == "forced":
        blow = simulate_forced([1.5, 1.8, 1.6])
        return soxr.resample(blow.samples, blow.rate_hz, RATE_HZ)
    crackles = Crackles(per_breath=5, level_db=24)
    return simulate_recording(12, rate_hz=RATE_HZ, seed=3, crackles=crackles, wheezes="wheeze", heart=True).samples


@cache
def feature_set(version):
    return version(
        **OmegaConf.to_container(OmegaConf.load(conf_folder() / f"features/{version.name}.yaml"))[version.name]
    )


def spans_of(samples):
    return np.array([(0, len(samples) / RATE_HZ), (0.1, 1.3), (4.0, 8.0), (5.3, 6.5)])


def kind_for(version):
    return version.name if version.name in ("forced", "heart") else ""


@cache
def changed(kind, gain, rate_hz):
    """One signal for all sets, which share its transforms as they do in a table."""
    samples = sound(kind) if rate_hz == RATE_HZ else soxr.resample(sound(kind), RATE_HZ, rate_hz, quality="VHQ")
    return Signal(gain * samples, rate_hz)


def measure(version, *, gain=1.0, rate_hz=RATE_HZ):
    kind = kind_for(version)
    return feature_set(version).compute(changed(kind, gain, rate_hz), spans_of(sound(kind)))


original = cache(measure)


def differences(version, values, tolerance, *, gain=1.0):
    found = []
    for column, before, after in zip(feature_set(version).columns(), original(version).T, values.T, strict=True):
        expected = before + 20 * np.log10(abs(gain)) * column.level
        if column.signed and gain < 0:
            continue
        relative, absolute = tolerance(f"{version.name}.{column.name}", column)
        if not np.allclose(after, expected, rtol=relative * (not column.level), atol=absolute, equal_nan=True):
            found.append(f"{column.name}: {expected.round(3)} became {after.round(3)}")
    return "\n".join(found)


@every_set
def test_the_test_sound_exercises_most_columns(version):
    values = original(version)
    assert values.shape == (4, len(feature_set(version).columns()))
    assert not np.isinf(values).any()
    assert np.isfinite(values).any(axis=0).mean() >= 0.5


@settings(max_examples=5)
@given(gain_db=st.floats(-60, 30))
def test_gain_moves_levels_and_nothing_else(gain_db):
    gain = 10 ** (gain_db / 20)
    found = {one: differences(one, measure(one, gain=gain), lambda *_: EXACT, gain=gain) for one in VERSIONS}
    assert not {version: text for version, text in found.items() if text}


@every_set
def test_polarity(version):
    assert not differences(version, measure(version, gain=-1.0), lambda *_: EXACT, gain=-1.0)


@every_set
@pytest.mark.parametrize("rate_hz", [4000, 11025, 44100, 48000])
def test_sample_rate(version, rate_hz):
    def tolerance(name, column):
        if rate_hz == 4000 and name in CUT_AT_4_KHZ:
            return CUT_AT_4_KHZ[name]
        return RESAMPLED_BY_UNIT.get(column.unit, RESAMPLED)

    assert not differences(version, measure(version, rate_hz=rate_hz), tolerance)


@every_set
def test_a_row_does_not_depend_on_the_other_spans(version):
    samples = sound(kind_for(version))
    alone = feature_set(version).compute(Signal(samples, RATE_HZ), spans_of(samples)[2:3])
    np.testing.assert_allclose(alone[0], original(version)[2], rtol=1e-5, atol=1e-5)
