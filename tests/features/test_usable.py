"""The newest feature sets measure usable sound alone, and nothing is taken from a user unasked."""

import numpy as np
import pytest

import stetho
from stetho.features.recording import measure_signal
from stetho.features.records import RecordingInfo, Request
from stetho.features.spec import FeatureSpec
from stetho.measure.content import Artefact, Content, find_content
from stetho.measure.core.cut import cut_out, joints_s
from stetho.measure.core.signal import Signal
from stetho.measure.crackles import find_crackles
from stetho.settings import load_settings

RATE_HZ = 4000
SOUND = stetho.simulate_recording(10, rate_hz=RATE_HZ, crackles="fine", wheezes="wheeze", seed=3).samples
WHOLE = (np.nan, np.nan)


def measured(signal, spans_s=(WHOLE,), overrides=("features=default",)):
    spec = FeatureSpec.from_settings(load_settings(list(overrides)))
    info = RecordingInfo(duration_s=signal.duration_s)
    return measure_signal(Request("", spans_s, (1.2, 0.6), breaths=True), spec, signal, info)


def spoilt(samples, *spans_s):
    """A signal in which exactly these spans are known to be artefacts."""
    signal = Signal(samples, RATE_HZ)
    artefacts, usable_s = tuple(Artefact(*span, "handling") for span in spans_s), 10 - np.diff(spans_s).sum()
    signal.provide(find_content, Content("lung", artefacts, usable_s, 10.0, np.empty(0), np.empty((0, 4), np.float32)))
    return signal


def test_silence_at_the_ends_moves_the_windows_and_breaths_and_changes_no_feature():
    plain, padded = (measured(Signal(np.pad(SOUND, pad), RATE_HZ)) for pad in (0, (5230, 8000)))
    assert padded.info.usable_s == pytest.approx(plain.info.usable_s)
    for part in ("windows", "breaths"):
        np.testing.assert_allclose(
            getattr(padded, part).spans_s - 5230 / RATE_HZ, getattr(plain, part).spans_s, atol=1e-6
        )
    for part in ("given", "windows", "breaths"):
        np.testing.assert_allclose(getattr(padded, part).values, getattr(plain, part).values, rtol=0.01, atol=0.01)


def test_nothing_of_an_artefact_reaches_the_features_unless_it_is_kept():
    noisy = SOUND.copy()
    noisy[4 * RATE_HZ : 5 * RATE_HZ] += np.random.default_rng(0).normal(0, 0.3, RATE_HZ)
    clean, burst = (measured(spoilt(samples, (4, 5))) for samples in (SOUND, noisy))
    np.testing.assert_allclose(burst.given.values, clean.given.values, rtol=0.01, atol=0.01)
    assert not ((burst.windows.spans_s > 4) & (burst.windows.spans_s < 5)).any()
    assert burst.info.usable_within(3, 6) == 2

    level = ["features=spectrum", "preprocess.keep_artefacts=true"]
    kept = measured(spoilt(noisy, (4, 5)), overrides=level).given.values
    np.testing.assert_array_equal(
        kept, measured(spoilt(noisy, (4, 5)), overrides=[level[0], "+features.spectrum.version=1"]).given.values
    )


@pytest.mark.parametrize("artefact_s", [(3.5, 6), (0, 9.5)])
def test_a_span_inside_an_artefact_is_still_measured(artefact_s):
    rows = [
        measured(
            spoilt(SOUND, artefact_s), ((4.0, 5.0),), ["features=wavelets", f"+features.wavelets.version={version}"]
        )
        for version in (1, 2)
    ]
    assert np.isfinite(rows[1].given.values).all()
    np.testing.assert_array_equal(rows[1].given.values, rows[0].given.values)
    assert rows[1].info.usable_within(4, 5) == 0


def test_a_joint_makes_no_click_even_under_loud_rumble():
    breath = stetho.simulate_recording(12, rate_hz=RATE_HZ, seed=1).samples
    signal = Signal(breath + 30 * breath.std() * np.sin(2 * np.pi * 31 * np.arange(len(breath)) / RATE_HZ), RATE_HZ)
    starts_s = np.arange(0.5, 11, 0.73)
    cut = cut_out(signal, np.column_stack([starts_s, starts_s + 0.11]))
    np.testing.assert_allclose(cut.signal.shared(joints_s), cut.inward(starts_s), atol=1e-3)
    assert len(find_crackles(cut.signal)) <= len(find_crackles(signal)) + 1


def test_overlapping_spans_are_cut_once_and_times_come_back():
    cut = cut_out(Signal(SOUND, RATE_HZ), [(6, 7), (-1, 1), (2, 4), (3, 3.5), (9.5, 99)])
    assert cut.kept_s.tolist() == [[1, 2], [4, 6], [7, 9.5]]
    np.testing.assert_allclose(cut.outward(cut.inward([1, 1.5, 4, 8])), [1, 1.5, 4, 8])
    assert cut.outward_spans([(1, 3)]).tolist() == [[4, 6]]
    assert cut_out(Signal(SOUND, RATE_HZ), [(0, 10)]) is None
