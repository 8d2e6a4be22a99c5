"""The simulator against the values of Kompis and Russi (1997), measured on its output with scipy."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from stetho.errors import AudioError, SettingsError
from stetho.measure.core.signal import Signal
from stetho.simulate import allpole, breath, waveforms
from stetho.simulate.fit import fit_breath
from stetho.simulate.recording import Breath, Crackles, Heart, Wheeze, simulate_recording
from stetho.simulate.scene import CRACKLES, WHEEZES, Scene
from stetho.simulate.stream import Simulator

ALONE = {"breath": Breath(audible=False), "snr_db": math.inf}
BUSY = Scene(Breath(variability=0.1), CRACKLES["coarse"], WHEEZES["polyphonic"], Heart())


def rms_db(samples):
    return 10 * np.log10(np.mean(np.square(samples, dtype=float)))


def inspired(sound):
    return signal.welch(sound.samples[sound.flow > 0], sound.rate_hz, nperseg=int(sound.rate_hz) // 16)


def median_hz(sound):
    frequencies_hz, power = inspired(sound)
    return np.interp(0.5, np.cumsum(power) / power.sum(), frequencies_hz)


def test_the_lattice_is_the_all_pole_filter_of_its_coefficients():
    reflections, noise = np.array([-0.9, 0.6, -0.3, 0.2]), np.random.default_rng(0).normal(size=2000)
    expected = signal.lfilter([np.sqrt(np.prod(1 - reflections**2))], allpole.polynomial(reflections), noise)
    np.testing.assert_allclose(allpole.lattice(noise, reflections[None], np.zeros(2000), np.zeros(5)), expected)


def test_fitting_gives_back_known_poles():
    denominator = np.poly([0.9 * np.exp(0.3j), 0.9 * np.exp(-0.3j), 0.5, -0.2]).real
    power = np.abs(signal.freqz(1, denominator, 513, include_nyquist=True)[1]) ** 2
    np.testing.assert_allclose(allpole.polynomial(allpole.fit_reflections(power, 4)), denominator, atol=1e-5)


@given(st.lists(st.floats(-0.999, 0.999), min_size=8, max_size=8))
def test_moving_between_any_two_stable_filters_stays_bounded(values):
    noise = np.random.default_rng(0).normal(size=4000)
    output = allpole.lattice(noise, np.reshape(values, (2, 4)), np.arange(4000) / 7, np.zeros(5))
    assert np.abs(output).max() < 8


def test_the_default_cycle_is_the_papers():
    sound = simulate_recording(8)
    assert breath.standard_model("normal").reflections.shape == (16, 4)
    assert [(p.start_s, round(p.end_s, 9), p.kind) for p in sound.phases[:2]] == [
        (0, 1.2, "inspiration"),
        (1.2, 4, "expiration"),
    ]
    assert np.mean(sound.flow > 0) == pytest.approx(0.3, abs=0.001)
    assert abs(sound.flow.sum()) < 0.03 * np.abs(sound.flow).sum()


def test_normal_breath_has_gavrielys_slope_and_the_asked_level():
    sound = simulate_recording(80, snr_db=math.inf, level_dbfs=-30)
    frequencies_hz, power = inspired(sound)
    band = (frequencies_hz > 162) & (frequencies_hz < 900)
    assert np.polyfit(np.log2(frequencies_hz[band]), 10 * np.log10(power[band]), 1)[0] == pytest.approx(-13.6, abs=1.8)
    assert rms_db(sound.samples[sound.flow > 0]) == pytest.approx(-30, abs=0.4)


def test_the_three_kinds_differ_in_pitch_and_in_expiration():
    sounds = [simulate_recording(24, breath=kind) for kind in ("normal", "bronchial", "tracheal")]
    normal_hz, bronchial_hz, tracheal_hz = map(median_hz, sounds)
    assert normal_hz * 1.5 < bronchial_hz < tracheal_hz / 1.3
    out_over_in_db = [rms_db(s.samples[s.flow < 0]) - rms_db(s.samples[s.flow > 0]) for s in sounds]
    assert out_over_in_db[0] < -6 < -3 < min(out_over_in_db[1:])


@pytest.mark.parametrize(
    ("options", "expected_db"),
    [({}, 17), ({"breath": "tracheal"}, 19.5), ({"snr_db": 8}, 8), ({"snr_db": 28, "noise": "white"}, 28)],
)
def test_snr_by_the_papers_measure(options, expected_db):
    samples = simulate_recording(60, **options).samples
    variances = np.sort(samples.reshape(600, -1).var(axis=1))
    measured_db = 10 * np.log10(variances[-60:].mean() / variances[:60].mean())
    assert measured_db == pytest.approx(expected_db, abs=0.6)
    assert breath.segment_snr_db(samples, 8000) == pytest.approx(measured_db, abs=0.01)


def test_the_template_is_the_papers():
    shape = waveforms.template_crackle()
    times_ms = np.arange(0.0005, 7.2, 0.001)
    values = np.interp(times_ms, shape.times_ms, shape.values)
    crossings_ms = times_ms[np.flatnonzero(np.diff(np.signbit(values)))]
    assert len(crossings_ms) + 1 == 5
    assert [crossings_ms[0], crossings_ms[3], shape.times_ms[-1]] == pytest.approx([1.5, 6.2, 7.2], abs=0.002)
    energy = np.abs(np.fft.rfft(values[::10], 10_000)) ** 2  # bins of 10 Hz
    assert energy[:66].sum() > 0.99 * energy.sum()


@pytest.mark.parametrize(
    ("crackles", "count", "idw_ms", "two_cycle_ms", "kind"),
    [("coarse", 5, 1.35, 5.58, "coarse"), ("fine", 50, 0.9, 3.72, "fine")],
)
def test_the_papers_crackles_repeat_within_20_ms(crackles, count, idw_ms, two_cycle_ms, kind):
    sound = simulate_recording(40, crackles=crackles)
    assert {(round(c.idw_ms, 6), round(c.two_cycle_ms, 6), c.kind, c.phase) for c in sound.crackles} == {
        (idw_ms, two_cycle_ms, kind, "inspiration")
    }
    within_cycle_s = np.reshape([c.time_s for c in sound.crackles], (10, count)) % 4
    assert 0.01 < np.ptp(within_cycle_s, axis=0).max() <= 0.04
    assert within_cycle_s.max() < 1.2


@pytest.mark.parametrize(("idw_ms", "two_cycle_ms"), [(0.6, 4), (1.25, 9.3), (2, 7), (1, 14)])
def test_crackles_have_the_widths_times_and_heights_asked_for(idw_ms, two_cycle_ms):
    sound = simulate_recording(12, rate_hz=48_000, crackles=Crackles(idw_ms, two_cycle_ms), level_dbfs=-30, **ALONE)
    peaks = []
    for crackle in sound.crackles:
        piece = sound.samples[math.ceil(crackle.time_s * 48_000) :][:960]
        crossings_ms = (np.flatnonzero(np.diff(np.signbit(piece))) + 1) / 48
        assert crossings_ms[[0, 3]] == pytest.approx([idw_ms, two_cycle_ms], abs=0.03)
        peaks.append(np.abs(piece).max() / 10 ** (-10 / 20))
    assert 0.79 < min(peaks) < 0.92 < 1.08 < max(peaks) < 1.21


def test_the_wander_has_the_spread_and_memory_of_equation_4():
    values = waveforms.wander(2500 * 600, 0.4, np.random.default_rng(0))
    assert (values.mean(), values.std()) == pytest.approx((1, 0.4 / math.sqrt(3)), rel=0.06)
    assert np.corrcoef(values[:-625], values[625:])[0, 1] == pytest.approx(math.exp(-0.5), abs=0.05)


def test_a_wheeze_has_the_papers_harmonics_and_its_level():
    steady = Wheeze(400, 1, 6, pitch_wander=0, amplitude_wander=0)
    sound = simulate_recording(4, wheezes=steady, level_dbfs=-30, **ALONE)
    (wheeze,) = sound.wheezes
    piece = sound.samples[round(wheeze.start_s * 8000) :][:8000]
    amplitudes = np.abs(np.fft.rfft(piece))[[400, 800, 1200]]
    assert amplitudes / amplitudes[0] == pytest.approx([1, 0.5, 0.1], abs=0.005)
    assert rms_db(piece) == pytest.approx(-24, abs=0.2)
    assert piece[-800:].std() / piece[:800].std() == pytest.approx(0.54, abs=0.03)


def test_a_moving_pitch_is_the_derivative_of_the_phase():
    sound = simulate_recording(40, wheezes=Wheeze(300, 2, end_pitch=2, harmonics=(1,), amplitude_wander=0), **ALONE)
    turns = np.unwrap(np.angle(signal.hilbert(sound.samples))) / (2 * np.pi)
    last = sound.wheezes[-1]
    inside = np.rint(last.times_s[5:-5] * 8000).astype(int)
    np.testing.assert_allclose((turns[inside + 8] - turns[inside - 8]) * 500, last.pitches_hz[5:-5], rtol=0.02)


def test_the_pitches_of_a_polyphonic_wheeze_come_in_the_same_breaths():
    sound = simulate_recording(80, wheezes=[Wheeze(300, chance=0.5), Wheeze(700, chance=0.5)])
    assert 10 <= len(sound.wheezes) <= 30
    assert [wheeze.start_s for wheeze in sound.wheezes[::2]] == [wheeze.start_s for wheeze in sound.wheezes[1::2]]


def test_harmonics_past_the_nyquist_frequency_do_not_alias():
    sound = simulate_recording(4, rate_hz=4000, wheezes=Wheeze(1300, pitch_wander=0, amplitude_wander=0), **ALONE)
    frequencies_hz, power = signal.welch(sound.samples, 4000)
    assert power[np.abs(frequencies_hz - 1300) > 60].sum() < 1e-3 * power.sum()


def test_heart_sounds_are_low_and_come_at_their_rate():
    sound = simulate_recording(30, heart=Heart(90), **ALONE)
    frequencies_hz, power = signal.welch(sound.samples, 8000, nperseg=1024)
    assert power[frequencies_hz < 150].sum() > 0.98 * power.sum()
    envelope = np.abs(signal.hilbert(sound.samples))
    assert len(signal.find_peaks(envelope, 0.4 * envelope.max(), distance=800)[0]) == pytest.approx(90, abs=2)
    assert len(sound.beats_s) == pytest.approx(45, abs=1)


def test_blocks_of_any_size_give_the_same_samples_and_events():
    whole, pieces = Simulator(BUSY, seed=3), Simulator(BUSY, seed=3)
    sizes = [0, 1, *np.random.default_rng(0).integers(1, 3000, 80)]
    np.testing.assert_array_equal(np.concatenate([pieces.read(int(n)) for n in sizes]), whole.read(int(sum(sizes))))
    assert pieces.truth() == whole.truth()


def test_a_seed_gives_one_sound_at_any_rate_and_the_parts_add_up():
    parts = {"crackles": "coarse", "wheezes": "wheeze", "heart": True}
    low, high = (simulate_recording(8, rate_hz=rate_hz, **parts).samples for rate_hz in (8000, 48_000))
    assert np.corrcoef(low, signal.resample_poly(high, 1, 6))[0, 1] > 0.999
    np.testing.assert_allclose(
        low, simulate_recording(8).samples + simulate_recording(8, **parts, **ALONE).samples, atol=1e-6
    )
    assert abs(np.corrcoef(simulate_recording(8, seed=1).samples, simulate_recording(8).samples)[0, 1]) < 0.1


def test_the_scene_can_change_while_it_plays():
    simulator = Simulator(Scene(level_dbfs=-40))
    before = simulator.read(8000 * 6)
    simulator.change(Scene(crackles=CRACKLES["coarse"], heart=Heart(), level_dbfs=-20))
    after = simulator.read(8000 * 6)
    assert [int(crackle.time_s // 4) for crackle in simulator.truth().crackles] == [2] * 5
    assert min(simulator.truth().beats_s) >= 6
    assert rms_db(after) > rms_db(before) + 15


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"breath": Breath(cycle_s=0.4)}, "cycle of 0.4 s is unrealistic"),
        ({"breath": Breath(inspiration_share=0.8)}, "80% of the cycle"),
        ({"crackles": Crackles(per_breath=300)}, "300 crackles"),
        ({"crackles": Crackles(4, 30)}, "2CD of 30 ms"),
        ({"crackles": Crackles(0.4, 3), "rate_hz": 4000}, "under two samples"),
        ({"wheezes": Wheeze(2500)}, "wheeze at 2500 Hz"),
        ({"wheezes": Wheeze(duration_s=3.5)}, "cut to 2.52 s"),
        ({"heart": Heart(280)}, "heart rate of 280"),
        ({"snr_db": 90}, "no noise added"),
        ({"level_dbfs": -3}, "clips"),
    ],
)
def test_unrealistic_settings_are_simulated_with_a_warning(options, words):
    assert any(words in warning for warning in simulate_recording(4, **options).warnings)


@pytest.mark.parametrize("options", [{"crackles": name} for name in CRACKLES] + [{"wheezes": name} for name in WHEEZES])
def test_the_presets_need_no_warning(options):
    assert simulate_recording(8, heart=True, **options).warnings == ()


def test_a_pitch_that_the_rate_cannot_hold_is_refused():
    with pytest.raises(SettingsError, match="cannot hold a whistle"):
        simulate_recording(rate_hz=2500, wheezes="whistle")


@pytest.mark.parametrize("kind", ["normal", "tracheal"])
def test_a_fit_imitates_spectrum_and_level_despite_crackles(kind):
    options = {"snr_db": math.inf, "breath": Breath(kind, 3, 0.4), "level_dbfs": -35}
    original, crackling = (
        simulate_recording(45, **options),
        simulate_recording(45, crackles=Crackles(per_breath=2), **options),
    )
    fitted = fit_breath(Signal(crackling.samples, 8000), cycles_s=np.arange(0, 45, 3)[:, None] + [0, 1.2, 3])
    copy = simulate_recording(45, seed=1, breath=fitted.breath, level_dbfs=fitted.level_dbfs, snr_db=math.inf)
    assert (fitted.breath.cycle_s, fitted.breath.inspiration_share) == (3, 0.4)
    (frequencies_hz, wanted), (_, got) = inspired(original), inspired(copy)
    band = (frequencies_hz > 110) & (frequencies_hz < 900)
    assert np.abs(10 * np.log10(got / wanted)[band]).mean() < 1.5


def test_a_fit_needs_breaths():
    with pytest.raises(AudioError, match="No whole breath"):
        fit_breath(Signal(np.random.default_rng(0).normal(size=2000), 4000))
