import numpy as np
import pytest
from scipy.signal import welch

from stetho.errors import InputError
from stetho.measure.breathing.detect import find_breaths
from stetho.measure.core.signal import Signal
from stetho.measure.forced.spirometry import spirometry_score
from stetho.measure.spectrum.average import breath_spectrum
from stetho.measure.spectrum.fit import FREQUENCIES_HZ, converter_floor_db, fit_two_lines, passes_quality_rule
from stetho.measure.spectrum.norms import NORMS, norm, phase_from_spectrum
from stetho.measure.spectrum.quantiles import mean_power, quantile_frequencies

TIME_S = np.arange(40 * 4000) / 4000
INWARD, OUTWARD = (norm(sex="male", site="BR", phase=phase) for phase in ("inspiration", "expiration"))


def shaped(row, *, seed=0, top_hz=np.inf):
    """Noise on the two lines of a norm, with Pint times the density of `white`."""
    frequencies_hz = np.fft.rfftfreq(len(TIME_S), 1 / 4000)
    octaves = np.log2(np.maximum(frequencies_hz, 60) / row.fint_hz.mean)
    levels_db = octaves * np.where(octaves < 0, row.alow_db_per_octave.mean, row.ahigh_db_per_octave.mean)
    gains = row.pint_steps.mean * 10 ** (levels_db / 20) * (frequencies_hz < top_hz)
    return np.fft.irfft(np.fft.rfft(white(seed + 100)) * gains)


def white(seed=0):
    return np.random.default_rng(seed).normal(0, 1e-4, len(TIME_S))


def fmax_hz(row):
    return row.fint_hz.mean * 2 ** (20 * np.log10(row.pint_steps.mean) / -row.ahigh_db_per_octave.mean)


@pytest.mark.parametrize("key", NORMS, ids="-".join)
@pytest.mark.parametrize("floor", ["added", "cut off"])
def test_noise_shaped_to_a_norm_gives_it_back(key, floor):
    row = NORMS[key]
    samples = shaped(row) + white() if floor == "added" else shaped(row, top_hz=fmax_hz(row))
    fit = breath_spectrum(Signal(samples, 4000)).fit
    assert fit.ahigh_db_per_octave == pytest.approx(row.ahigh_db_per_octave.mean, abs=1)
    assert (fit.fint_hz, fit.fmax_hz) == pytest.approx((row.fint_hz.mean, fmax_hz(row)), rel=0.1)
    assert fit.accepted and not fit.reason


def test_pint_is_a_linear_amplitude_over_the_floor():
    assert norm(sex="male", site="CR").ideal().fmax_hz == pytest.approx(928, abs=1)
    fit = breath_spectrum(Signal(shaped(INWARD) + white(), 4000)).fit
    assert fit.floor_db == pytest.approx(10 * np.log10(1e-8 / 2000), abs=0.5)
    assert fit.pint_steps == pytest.approx(68, rel=0.1)
    assert fit.ptot_db_octaves == pytest.approx(INWARD.ideal().ptot_db_octaves, rel=0.05)
    assert max(map(abs, INWARD.z_scores(fit).values())) < 1


@pytest.mark.parametrize("by_flow", [False, True])
def test_each_phase_has_its_own_spectrum_less_the_background(by_flow):
    flow = np.select([TIME_S % 5 < 1.5, (TIME_S % 5 > 1.9) & (TIME_S % 5 < 4)], [1.0, -1.0])
    fan = 0.0004 * np.sin(2 * np.pi * 250 * TIME_S)
    signal = Signal(shaped(INWARD) * (flow > 0) + shaped(OUTWARD, seed=1) * (flow < 0) + white() + fan, 4000)
    breathing = find_breaths(signal, flow=flow if by_flow else None)
    for kind, row in (("inspiration", INWARD), ("expiration", OUTWARD)):
        fit = breath_spectrum(signal, kind=kind, breathing=breathing).fit
        assert fit.ahigh_db_per_octave == pytest.approx(row.ahigh_db_per_octave.mean, abs=1.5)
        assert fit.fmax_hz == pytest.approx(fmax_hz(row), rel=0.1)
        assert phase_from_spectrum(fit) == kind


def test_a_breath_hold_is_subtracted():
    room = shaped(norm(sex="female", site="CR"), seed=5) / 3
    signal = Signal(shaped(OUTWARD) * (TIME_S < 25) + room + white(), 4000)
    found = breath_spectrum(signal, span_s=(0, 25), breath_hold_s=(26, 40))
    alone = breath_spectrum(Signal(shaped(OUTWARD) + white(), 4000))
    near = (FREQUENCIES_HZ > 170) & (FREQUENCIES_HZ < 260)
    assert (found.raw_db - alone.levels_db)[near].mean() > 2
    assert (found.levels_db - alone.levels_db)[near].mean() == pytest.approx(0, abs=0.7)
    with pytest.raises(InputError, match="breath hold"):
        breath_spectrum(signal, breath_hold_s=(50, 60))


def test_steady_noise_has_no_phases_and_converges_as_the_root_of_its_length():
    signal = Signal(white(), 4000)
    assert breath_spectrum(signal, kind="inspiration") is None
    short, long = (breath_spectrum(signal, span_s=(0, end_s)) for end_s in (4, 36))
    assert short.convergence_percent / long.convergence_percent == pytest.approx(3, rel=0.35)
    assert long.fit.ahigh_db_per_octave == pytest.approx(0, abs=0.2)
    assert np.isnan(long.fit.fmax_hz) and "floor" in long.fit.reason and not long.fit.accepted


def test_only_a_fixed_floor_makes_fmax_move_with_gain():
    samples = 100 * (shaped(INWARD) + white())
    quiet, loud = (
        breath_spectrum(Signal(gain * samples, 4000), floor_db=converter_floor_db()).fit for gain in (0.2, 1)
    )
    assert loud.fmax_hz / quiet.fmax_hz == pytest.approx(2 ** (20 * np.log10(5) / 14.1), rel=0.05)


def test_the_lines_match_polyfit_and_stop_at_a_bend():
    octaves = np.log2(FREQUENCIES_HZ / 160)
    levels_db = np.minimum(-5 * octaves, -12 * octaves) - 60 * np.maximum(octaves - 2, 0)
    levels_db += np.random.default_rng(0).normal(0, 0.5, len(octaves))
    fit = fit_two_lines(levels_db, -80)
    assert fit.straight_to_hz == pytest.approx(640, rel=0.08)
    low, high = FREQUENCIES_HZ < 161, (FREQUENCIES_HZ > 161) & (1.001 * fit.straight_to_hz >= FREQUENCIES_HZ)
    for cells, line in (
        (low, (fit.alow_db_per_octave, fit.low_160_db)),
        (high, (fit.ahigh_db_per_octave, fit.high_160_db)),
    ):
        assert line == pytest.approx(np.polyfit(octaves[cells], levels_db[cells], 1, w=FREQUENCIES_HZ[cells] ** 0.5))


def test_a_poor_fit_is_returned_with_its_flag():
    levels_db = np.where(np.abs(FREQUENCIES_HZ - 500) < 150, 25.0, -10 * np.log2(FREQUENCIES_HZ / 160))
    fit = fit_two_lines(levels_db + np.resize([5, -5], len(levels_db)), -40)
    assert np.isfinite(fit.ahigh_db_per_octave) and not fit.accepted
    assert passes_quality_rule([0.9, 0.8, 0.74], [0.85, 0.85, 1.0]).tolist() == [True, False, False]


def test_the_rebuilt_sound_has_the_rebuilt_spectrum():
    ideal = INWARD.ideal()
    frequencies_hz, density = welch(ideal.rebuilt_sound(duration_s=60, rate_hz=8000), 8000, nperseg=1024)
    inside = (frequencies_hz > 80) & (frequencies_hz < 2000)
    np.testing.assert_allclose(10 * np.log10(density[inside]), ideal.rebuilt_db(frequencies_hz[inside]), atol=0.7)


def test_quantile_frequencies_match_welch():
    samples = shaped(INWARD)
    frequencies_hz, density = welch(samples, 4000, nperseg=4096)
    inside = (frequencies_hz >= 100) & (frequencies_hz <= 1500)
    expected = np.interp([0.5, 0.75, 0.99], np.cumsum(density[inside]) / density[inside].sum(), frequencies_hz[inside])
    power = mean_power(Signal(samples, 4000), np.array([[0.0, 40.0]]))
    assert quantile_frequencies(power, 15.625, (0.5, 0.75, 0.99), band_hz=(100, 1500))[0] == pytest.approx(
        expected, rel=0.02
    )


def test_norms_are_found_by_everyday_names():
    assert norm(sex="F", site="left base", phase="Expiration").fmax_hz == (444, 62)
    with pytest.raises(InputError, match="CR, BR, BL"):
        norm(sex="male", site="trachea")


@pytest.mark.parametrize(
    ("values", "score"),
    [
        ((100, 100, 100, 100), 0),
        ((84, 90, 95, 60), 2),
        ((100, 110, 87, 80), 0),
        ((90, 100, 87, 80), 3),
        ((70, 90, 80, 40), 13),
    ],
)
def test_spirometry_score(values, score):
    names = ("fev1_percent", "fvc_percent", "fev1_fvc_percent", "fef25_75_percent")
    assert spirometry_score(**dict(zip(names, values, strict=True))) == score
