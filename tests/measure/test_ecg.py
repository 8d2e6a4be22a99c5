import numpy as np
import pytest

from stetho.audio.read import read_channels
from stetho.measure.heart.ecg import find_r_peaks, rhythm_by_phase


@pytest.mark.parametrize(("rate", "rr_s", "gain"), [(250, 1.2, 1), (1000, 0.4, -300)])
def test_r_waves_beside_tall_t_waves_drift_and_hum(rate, rr_s, gain):
    rng, t = np.random.default_rng(0), np.arange(30 * rate) / rate
    beats = 0.5 + np.cumsum(rr_s * rng.uniform(0.93, 1.07, int(27 / rr_s)))
    lead = sum(np.exp(-(((t - at) / 0.012) ** 2)) + 0.7 * np.exp(-(((t - at - 0.22) / 0.05) ** 2)) for at in beats)
    lead += 2 * np.sin(t) + 0.1 * np.sin(2 * np.pi * 50 * t) + 0.03 * rng.normal(size=len(t))
    assert find_r_peaks(gain * lead, rate) / rate == pytest.approx(beats, abs=0.01)


@pytest.mark.parametrize("lead", [np.zeros(5000), np.random.default_rng(0).normal(size=20000), np.full(900, np.nan)])
def test_a_lead_without_complexes_has_no_r_waves(lead):
    assert len(find_r_peaks(lead, 500)) == 0


@pytest.mark.parametrize("record", ["a0002", "a0009", "a0011"])
def test_real_leads_agree_with_wfdb(real_data, record):
    from wfdb.processing import xqrs_detect

    held = read_channels(real_data / "heart-ecg" / f"{record}.hea")
    lead = (held.samples[1] * held.scales[1]).astype(float)
    theirs = xqrs_detect(lead[::8], 250, verbose=False) / 250
    ours = find_r_peaks(lead, held.rate_hz) / held.rate_hz
    ours, theirs = ours[(ours > 0.6) & (ours < 20)], theirs[(theirs > 0.6) & (theirs < 20)]
    assert ours == pytest.approx(theirs, abs=0.03)


def test_a_missed_beat_does_not_slow_its_phase():
    rhythm = rhythm_by_phase([0, 0.8, 1.6, 3.2, 4.0, 5.0, 6.0], [(0, 4)], [(4, 6)])
    assert (rhythm.inspiration_intervals, rhythm.rr_ratio) == (3, pytest.approx(0.8))
