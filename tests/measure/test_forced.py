import math

import numpy as np
import pytest
from scipy import signal

from stetho.measure.core.signal import Signal
from stetho.measure.forced import expiration as forced
from stetho.measure.forced.spirometry import read_resistances, spirometry_score, surrogate_resistances
from stetho.simulate.forced import simulate_forced

#: Amplitude against the share of the blow that has passed. None of these is the simulator's shape.
ENVELOPES = {
    "abrupt": np.ones_like,
    "decaying": lambda through: 10 ** (-1.4 * through),
    "fading to nothing": lambda through: 1 - through,
    "arched": lambda through: np.sqrt(np.sin(np.pi * through)),
    "uneven": lambda through: (1 - 0.8 * through) * 10 ** (0.2 * np.sin(25 * through)),
}


def blow_of(length_s, envelope=np.ones_like, *, rate=8000, snr_db=45, band=(200, 1900), margin_s=0.6):
    rng, count = np.random.default_rng(0), round(length_s * rate)
    noise = signal.sosfilt(signal.butter(6, band, "bandpass", fs=rate, output="sos"), rng.normal(size=count))
    sound = np.pad(noise / noise.std() * envelope(np.arange(count) / count), round(margin_s * rate))
    return 0.1 * (sound + 10 ** (-snr_db / 20) * rng.normal(size=len(sound)))


def blows(samples, rate=8000):
    return forced.find_blows(Signal(samples, rate))


@pytest.mark.parametrize("envelope", ENVELOPES)
@pytest.mark.parametrize(("length_s", "rate", "snr_db"), [(0.8, 4000, 35), (2.7, 22050, math.inf), (6, 8000, 45)])
def test_the_noise_time_is_within_a_tenth_of_a_second(envelope, length_s, rate, snr_db):
    (blow,) = blows(blow_of(length_s, ENVELOPES[envelope], rate=rate, snr_db=snr_db), rate)
    assert blow.fet_s == pytest.approx(length_s, abs=0.1)
    assert blow.fet_without_wheeze_s == pytest.approx(length_s, abs=0.1)


def test_the_deep_breaths_are_no_blows_and_the_longest_is_best():
    truth = simulate_forced([0.8, 1.1, 0.9])
    found = blows(truth.samples)
    assert [(blow.start_s, blow.end_s) for blow in found] == pytest.approx(truth.blows_s[:, :2], abs=0.05)
    assert forced.best_blow(found) is found[1]


def test_hum_and_padding_change_nothing():
    sound = blow_of(2, ENVELOPES["decaying"])
    hum = 0.01 * np.sin(2 * np.pi * 250 * np.arange(len(sound)) / 8000)
    for changed in (sound + hum, np.pad(sound - sound.mean(), 8000), -0.01 * sound):
        assert [blow.fet_s for blow in blows(changed)] == pytest.approx([2], abs=0.06)


@pytest.mark.parametrize("seed", range(6))
def test_a_wheeze_tail_counts_in_one_time_only(seed):
    (blow,) = blows(simulate_forced([2], wheeze_hz=523, wheeze_tail_s=1, seed=seed, snr_db=40 + 5 * seed).samples)
    assert (blow.fet_s, blow.fet_without_wheeze_s) == pytest.approx((3, 2), abs=0.1)
    assert blow.pitches_hz["mid"][2:] == pytest.approx([523, 523], abs=3)
    assert np.isnan(blow.pitches_hz["high"]).all()


def test_white_noise_shares_its_energy_evenly():
    (blow,) = blows(blow_of(4, band=(50, 3500)))
    assert blow.band_shares == pytest.approx([1 / 9] * 9, abs=0.012)
    assert blow.band_times_s == pytest.approx([4] * 9, abs=0.06)
    assert blow.band_energies_db == pytest.approx([10 * np.log10(0.01 * 4 * 200 / 3450)] * 9, abs=0.6)
    assert np.isnan([*blow.pitches_hz["mid"], *blow.pitches_hz["high"]]).all()


def test_bands_above_the_nyquist_frequency_are_missing():
    (blow,) = blows(blow_of(2, rate=2000, band=(100, 950)), 2000)
    assert np.isnan(blow.band_shares).tolist() == [False] * 4 + [True] * 5


@pytest.mark.parametrize(
    "samples", [np.zeros(9000), np.random.default_rng(0).normal(size=40000), np.sin(np.arange(300))]
)
def test_no_blow_is_found_where_there_is_none(samples):
    assert blows(samples) == ()


def test_a_blow_that_is_cut_off_is_in_doubt():
    assert "ends before" in blows(blow_of(3)[:20000])[0].doubts[0]


def test_the_bronchodilator_response():
    before, after = (blows(simulate_forced([fet], wheeze_hz=hz).samples)[0] for fet, hz in ((3, 800), (2.4, 720)))
    response = forced.bronchodilator_response(before, after)
    assert response.fet_change_percent == pytest.approx(-20, abs=1.5)
    assert response.pitch_changes_percent["high"] == pytest.approx([-10] * 4, abs=0.5)


@pytest.mark.parametrize("exponent", [1.0, 2.0])
def test_the_power_law_against_flow(exponent):
    truth = simulate_forced([3], flow_exponent=exponent, decay_db=18)
    sound = Signal(truth.samples, truth.rate_hz)
    fit = forced.flow_noise(sound, 5 - truth.flow[::80], forced.find_blows(sound))
    assert fit.exponent == pytest.approx(exponent, abs=0.1)


def test_the_papers_formulas():
    assert forced.age_adjusted(1.44, 20) == pytest.approx(1)
    assert [forced.airways(index) for index in (0.08, 0.07, math.nan)] == ["large", "small", None]
    values = surrogate_resistances(2, pemax_cmh2o=120, mmef_l_per_s=2, mef75_l_per_s=3, fvc_l=4, height_m=1.6)
    assert list(values.values()) == pytest.approx([60, 40, 60, 1.25, 1, 2 / 3, 48, 32])
    assert read_resistances(values) == {
        "z2": "raised",
        "z3": "normal",
        "z2_over_zab": "small airways",
        "z3_over_zab": "large airways",
        "z2_over_zaa": "small airways",
        "z3_over_zaa": "proportional",
    }


@pytest.mark.parametrize(
    ("percentages", "score"),
    [
        ((100, 100, 100, 100), 0),
        ((84, 100, 95, 60), 2),
        ((95, 110, 87, 90), 0),
        ((95, 105, 87, 90), 3),
        ((50,) * 3 + (40,), 18),
    ],
)
def test_the_spirometry_score(percentages, score):
    names = ("fev1_percent", "fvc_percent", "fev1_fvc_percent", "fef25_75_percent")
    assert spirometry_score(**dict(zip(names, percentages, strict=True))) == score
