"""What is heard, and which stretches are spoilt. The sounds are simulated, unless a test takes `real_data`."""

from functools import cache
from itertools import pairwise

import content_trials as made
import numpy as np
import pytest

import stetho
from stetho.audio.resample import resample
from stetho.errors import SettingsError
from stetho.measure.content import ARTEFACT_KINDS, Artefact, find_content, pool_contents
from stetho.measure.core.signal import Signal
from stetho.simulate.cohort import invent_patient
from stetho.simulate.recording import Breath, Heart, simulate_recording, simulate_scene


@cache
def breathing(duration_s=12, **options):
    return simulate_recording(duration_s, rate_hz=4000, seed=3, **options).samples


def content(samples, rate_hz=4000, **options):
    found = find_content(Signal(samples, rate_hz), **options)
    edges_s = [0, *(time_s for one in found.artefacts for time_s in (one.start_s, one.end_s)), found.duration_s]
    assert all(earlier <= later for earlier, later in pairwise(edges_s))
    assert {one.kind for one in found.artefacts} <= set(ARTEFACT_KINDS)
    return found


def read(path):
    sound = stetho.read_sound(path)
    return Signal(sound.samples, sound.rate_hz).at()


@pytest.mark.parametrize(
    "options",
    [{}, {"breath": "tracheal"}, {"crackles": "fine"}, {"crackles": "coarse"}]
    + [{"wheezes": kind} for kind in ("wheeze", "polyphonic", "rhonchus", "stridor")],
    ids=str,
)
def test_breathing_is_lung_and_its_added_sounds_are_no_artefacts(options):
    found = content(breathing(**options))
    assert (found.kind, found.artefacts, found.usable_s) == ("lung", (), 12)


def test_the_demo_patients_are_usable_throughout():
    for number in range(8):
        found = content(simulate_scene(invent_patient(number).takes[0].scene, 10, rate_hz=4000, seed=number).samples)
        assert (found.has_breath, found.artefacts) == (True, ())


def test_a_heart_is_heard_alone_and_beside_breathing():
    alone = content(breathing(breath=Breath(audible=False), heart=Heart(75, 18)))
    assert (alone.kind, alone.artefacts) == ("heart", ())
    assert content(breathing(heart=Heart(75, 18))).kind == "both"


@pytest.mark.parametrize("cutoff_hz", [None, 400])
def test_made_up_sounds_are_no_chest(cutoff_hz):
    for name, sound in made.no_chests(np.random.default_rng(1), 6).items():
        found = content(made.filtered(sound, cutoff_hz) if cutoff_hz else sound)
        assert (name, found.kind, found.usable_s, found.artefacts) == (name, "neither", 0, ())


@pytest.mark.parametrize("pitch_hz", [270, 340, 420])
def test_loud_tones_on_the_breaths_are_not_cut(pitch_hz):
    found = content(made.with_tones(breathing(), [(1.3, 2.5), (5.3, 6.5), (9.3, 10.5)], pitch_hz, 10))
    assert (found.has_breath, found.artefacts) == (True, ())


def test_rubbing_is_found_whole_with_little_else():
    found = content(made.laid_over(breathing(), made.rubbing(np.random.default_rng(0)), 4.5, 10))
    (rub,) = found.artefacts
    assert (found.kind, rub.kind) == ("lung", "handling")
    assert 4 < rub.start_s <= 4.5 and 7.5 <= rub.end_s < 8
    assert found.usable_s == pytest.approx(12 - (rub.end_s - rub.start_s))


@pytest.mark.parametrize("rate_hz", [4000, 44100])
def test_padding_is_found_to_the_sample_and_changes_nothing_else(rate_hz):
    samples = (
        resample(made.laid_over(breathing(), made.rubbing(np.random.default_rng(0)), 4.5, 10), 4000, rate_hz) + 0.1
    )
    before, after = content(samples, rate_hz), content(np.pad(samples, (4321, 98765)), rate_hz)
    front, middle, back = after.artefacts
    assert front == Artefact(0, 4321 / rate_hz, "silence")
    assert back == Artefact((4321 + len(samples)) / rate_hz, after.duration_s, "silence")
    assert middle.start_s - front.end_s == pytest.approx(before.artefacts[0].start_s)
    assert after.usable_s == pytest.approx(before.usable_s)
    np.testing.assert_allclose(after.probabilities, before.probabilities, atol=1e-3)


@pytest.mark.parametrize("how", ["dithered", "resampled", "resampled with an offset"])
def test_near_silence_is_found(how):
    """A resampler rings for some 20 ms into the silence."""
    padded = np.pad(breathing(), 4000) + 0.05 * ("offset" in how)
    if how == "dithered":
        found = content(padded + np.random.default_rng(0).integers(-1, 2, len(padded)) / 2**15)
    else:
        found = content(resample(padded, 4000, 11025), 11025)
    assert [(one.start_s, one.end_s) for one in found.artefacts] == [
        pytest.approx(span_s, abs=0.03) for span_s in [(0, 1), (13, 14)]
    ]


def test_a_drop_out_is_silence():
    samples = breathing().copy()
    samples[20011:20411] = 0
    assert content(samples).artefacts == (Artefact(20011 / 4000, 20411 / 4000, "silence"),)


def test_gain_polarity_and_rate_change_nothing():
    samples = breathing(crackles="coarse")
    expected = content(samples).probabilities
    np.testing.assert_allclose(content(-1e-3 * samples).probabilities, expected, atol=1e-3)
    for rate_hz in (2000, 48000):
        np.testing.assert_allclose(
            content(resample(samples, 4000, rate_hz), rate_hz).probabilities, expected, atol=0.05
        )


def test_a_clipped_stretch_is_cut_but_clipped_peaks_are_not():
    samples = breathing()
    limit = np.quantile(np.abs(samples), 0.995)
    assert content(samples.clip(-limit, limit)).artefacts == ()
    driven = (samples * np.where(np.abs(np.arange(len(samples)) - 20000) < 4000, 100, 1)).clip(-0.5, 0.5)
    (clipping,) = (one for one in content(driven).artefacts if one.kind == "clipping")
    assert (clipping.start_s, clipping.end_s) == pytest.approx((4, 6), abs=0.05)


@pytest.mark.parametrize(
    "samples",
    [np.ones(1), np.zeros(4000), np.eye(1, 9000, 5000)[0], np.sin(np.arange(300)), np.repeat([0, 1, 0], 4000)],
)
def test_next_to_no_sound_is_neither(samples):
    found = content(samples)
    assert (found.kind, found.usable_s) == ("neither", 0)
    assert np.isfinite(found.probabilities).all()


def test_blocks_pool_to_the_whole():
    samples = breathing(60).copy()
    samples[4000 * 29 : 4000 * 31] = 0
    whole = content(samples)
    pooled = pool_contents([(content(samples[:160000]), 0, (0, 30)), (content(samples[80000:]), 20, (30, 60))])
    assert (pooled.kind, pooled.artefacts) == (whole.kind, whole.artefacts) == ("lung", (Artefact(29, 31, "silence"),))
    assert (pooled.usable_s, pooled.duration_s) == (58, 60)
    assert len(pooled.times_s) == len(pooled.probabilities) == pytest.approx(len(whole.times_s), abs=2)


def test_a_block_of_noise_adds_no_usable_time():
    chest, noise = content(breathing()), content(np.random.default_rng(0).normal(size=48000))
    pooled = pool_contents([(chest, 0, (0, 12)), (noise, 12, (12, 24))])
    assert (pooled.kind, pooled.usable_s) == ("lung", 12)


@pytest.mark.parametrize(("options", "message"), [({"member": 3}, "from 0 to 2"), ({"weights": "lung-1"}, "content-1")])
def test_wrong_options_are_refused(options, message):
    with pytest.raises(SettingsError, match=message):
        content(breathing(), **options)


def test_find_artefacts_suggests_marks():
    (mark,) = stetho.find_artefacts((made.laid_over(breathing(), made.rubbing(np.random.default_rng(0)), 4, 10), 4000))
    assert (mark.kind, mark.label, mark.status, mark.author) == (
        "exclude",
        "exclude: handling",
        "suggested",
        "content-1",
    )
    (mark,) = stetho.find_artefacts((np.random.default_rng(0).normal(size=20000), 4000))
    assert (mark.start_s, mark.end_s, mark.label) == (0, 5, "exclude: no chest")


@pytest.mark.parametrize("name", ["49754_PV", "44514_PV", "40840_PV"])
def test_a_loud_murmur_is_a_heart(real_data, name):
    found = content(read(real_data / "circor" / "training_data" / f"{name}.flac"))
    assert found.kind == "heart"
    assert found.usable_s > 0.8 * found.duration_s


def test_the_member_that_never_heard_a_device_takes_it_for_lungs(real_data):
    paths = sorted((real_data / "twelve-sites").glob("*.flac"))
    assert np.mean([content(read(path), member=0).has_breath for path in paths]) >= 0.95


def test_an_unheard_speaker_is_no_chest_and_is_found_over_a_healthy_adult(real_data):
    (healthy,) = (real_data / "kauh" / "Audio Files").glob("DP31_N,*")
    chest = read(healthy)
    for member in range(3):
        for path in sorted((real_data / "not-a-chest" / "speech").glob("*.flac"))[20 * member :][:4]:
            speech = read(path)[:12000]
            assert content(made.filtered(speech, 600), member=member).kind == "neither"
            found = content(made.laid_over(chest, speech, 6, 0), member=member)
            assert "voice" in [one.kind for one in found.artefacts]
            assert made.share_cut(found, [(6, 6 + len(speech) / 4000)]) > 0.95
