import json

import numpy as np
import pytest
import soundfile

from stetho.errors import AudioError
from stetho.measure.breathing.detect import find_breaths
from stetho.measure.breathing.envelope import autocorrelation, smooth
from stetho.measure.breathing.rate import ei_ratio, envelope_peaks, rhythm, usual_length_s
from stetho.measure.core.signal import Signal
from stetho.simulate.recording import Breath, simulate_recording

TIME_S = np.arange(20 * 4000) / 4000


def noise(loudness):
    return Signal(loudness * np.random.default_rng(0).normal(size=len(loudness)), 4000)


def simulated(duration_s=16, **options):
    truth = simulate_recording(duration_s, rate_hz=4000, **options)
    return truth, Signal(truth.samples, truth.rate_hz)


def bounds(items):
    return np.array([(item.start_s, item.end_s) for item in items])


@pytest.mark.parametrize("kind", ["normal", "bronchial", "tracheal"])
@pytest.mark.parametrize("heart", [False, True])
def test_a_breath_is_a_whole_cycle_and_its_phases_are_told(kind, heart):
    truth, signal = simulated(breath=kind, heart=heart)
    found = find_breaths(signal)
    np.testing.assert_allclose(bounds(found.breaths), bounds(truth.breaths), atol=0.3)
    assert list(found.kinds_at(bounds(truth.phases).mean(axis=1))) == [phase.kind for phase in truth.phases]
    assert usual_length_s(found.phases, "inspiration") == pytest.approx(1.2, abs=0.2)


@pytest.mark.parametrize("cycle_s", [1, 2, 4, 6])
@pytest.mark.parametrize("extra", [{}, {"wheezes": "wheeze"}, {"crackles": "fine", "heart": True}])
def test_rate_from_10_to_60_a_minute(cycle_s, extra):
    _, signal = simulated(24, breath=Breath(cycle_s=cycle_s), **extra)
    assert rhythm(envelope_peaks(signal)).rate_per_min == pytest.approx(60 / cycle_s, rel=0.05)


def test_the_rate_may_change_in_a_long_recording():
    parts = [simulated(60, breath=Breath(cycle_s=cycle_s))[0].samples for cycle_s in (5, 2)]
    starts_s = bounds(find_breaths(Signal(np.concatenate(parts), 4000)).breaths)[:, 0]
    assert [np.sum(starts_s < 59), np.sum(starts_s >= 59)] == [12, 30]


def test_an_expiration_with_no_dip_before_it_and_the_ei_ratio():
    signal = noise(np.select([TIME_S % 4 < 1.3, TIME_S % 4 < 3.4], [1, 0.3], 0.03))
    phases = find_breaths(signal).phases
    assert [phase.kind for phase in phases] == ["inspiration", "expiration"] * 5
    assert 10 * np.log10(ei_ratio(signal, phases)) == pytest.approx(20 * np.log10(0.3), abs=1.5)


def test_phases_that_are_alike_or_irregular_are_unknown():
    alike = find_breaths(noise(0.05 + np.abs(np.sin(np.pi * TIME_S / 2))))
    once = find_breaths(noise(0.05 + (np.abs(TIME_S - 7) < 0.6)))
    assert len(alike.phases) == 10 and len(once.phases) == 1
    assert {phase.kind for phase in alike.phases + once.phases} == {"unknown"}


@pytest.mark.parametrize("loudness", [np.ones(80000), np.zeros(80000), np.ones(200)])
def test_steady_noise_and_silence_have_no_breaths(loudness):
    found = find_breaths(noise(loudness))
    assert (found.breaths, found.phases, found.periodicity) == ((), (), 0)


@pytest.mark.parametrize("step", [1, 160])
def test_a_flow_channel_decides_whatever_the_sound(step):
    truth, _ = simulated()
    found = find_breaths(noise(np.ones(len(truth.samples))), flow=truth.flow[::step])
    assert [phase.kind for phase in found.phases] == ["inspiration", "expiration"] * 4
    np.testing.assert_allclose(bounds(found.breaths)[:, 0], bounds(truth.breaths)[:, 0], atol=0.1)
    assert found.period_s == pytest.approx(4, abs=0.05)


def test_a_broken_flow_is_refused():
    with pytest.raises(AudioError, match="flow"):
        find_breaths(noise(np.ones(8000)), flow=np.full(100, np.nan))


def test_slow_swings_of_the_rate_are_measured_in_long_recordings_only():
    times_s = [0.0]
    while times_s[-1] < 2000:
        times_s.append(times_s[-1] + 4 + 0.5 * np.sin(2 * np.pi * 0.004 * times_s[-1]))
    found = rhythm(times_s)
    assert (found.slow_power_s2, found.variability) == pytest.approx((0.5**2 / 2, 0.5 / 4 / np.sqrt(2)), rel=0.05)
    assert np.isnan(rhythm(times_s[:20]).slow_power_s2)


def test_phases_find_the_events_marked_in_real_recordings(real_data):
    found, covered = [], []
    for path in sorted((real_data / "sprsound/train2022_wav").iterdir())[2::7]:
        marks = json.loads((real_data / f"sprsound/train2022_json/{path.stem}.json").read_text())["event_annotation"]
        signal = Signal(*soundfile.read(path))
        starts_s, ends_s = bounds(find_breaths(signal).phases).reshape(-1, 2).T
        covered.append((ends_s - starts_s).sum() / signal.duration_s)
        for start_s, end_s in [(float(mark["start"]) / 1000, float(mark["end"]) / 1000) for mark in marks]:
            overlap_s = (np.minimum(ends_s, end_s) - np.maximum(starts_s, start_s)).max(initial=0)
            found.append(overlap_s >= (end_s - start_s) / 2)
    assert np.mean(found) >= 0.8
    assert np.mean(covered) < 0.78


@pytest.mark.parametrize("length", [400, 5000])
def test_autocorrelation_is_plain_sums(length):
    values = np.random.default_rng(0).normal(size=length)
    expected = [values[lag:] @ values[: length - lag] for lag in range(300)]
    np.testing.assert_allclose(autocorrelation(values, 300), expected, atol=1e-9)


@pytest.mark.parametrize(("length", "half"), [(1, 1), (1, 4), (5, 8), (10, 8), (50, 8)])
def test_smoothing_is_a_weighted_mean(length, half):
    values, places = np.random.default_rng(0).normal(size=length), np.arange(length)
    expected = [np.average(values, weights=np.maximum(half - abs(places - place), 0)) for place in places]
    np.testing.assert_allclose(smooth(values, 2 * half), expected)


@pytest.mark.parametrize(("before_s", "after_s"), [(2, 0), (0, 4), (3, 3)])
def test_digital_silence_at_the_ends_changes_no_breath(before_s, after_s):
    truth, signal = simulated()
    plain = find_breaths(signal)
    padded = find_breaths(Signal(np.pad(truth.samples, (before_s * 4000, after_s * 4000)), 4000))
    assert padded.period_s == pytest.approx(4, abs=0.1)
    np.testing.assert_allclose(bounds(padded.phases) - before_s, bounds(plain.phases), atol=0.25)
