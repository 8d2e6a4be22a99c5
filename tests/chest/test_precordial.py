import numpy as np
import pytest
from scipy import interpolate, signal, stats

from stetho.chest import beats, spheres, surface
from stetho.simulate import precordial

FLAT = spheres.grid_wall(np.zeros((7, 7)))
BEAT = np.stack([precordial.wall_vibration(FLAT, which)[3, 3] for which in beats.VIBRATIONS])


def test_the_field_of_an_oscillating_sphere():
    on_surface = 0.03 * np.array([[1, 0, 0], [0, 1, 0], [0.6, 0, -0.8]])
    assert spheres.sphere_field(on_surface, 35.84) == pytest.approx(np.array([np.eye(3)] * 3), abs=1e-8)
    assert spheres.sphere_field([0.075, 0, 0], 35.84)[0, 0] == pytest.approx(0.283022 - 0.139366j, abs=1e-6)
    expected = [0.231411 - 0.139029j, 0.142232 - 0.005028j, -0.094821 + 0.003352j]
    assert spheres.sphere_field([0.06, 0.03, -0.02], 35.84)[0] == pytest.approx(expected, abs=1e-6)


def test_the_constrained_solution_solves_the_printed_equation():
    wall, transfer, seen = precordial.two_source_test()
    y = spheres.first_estimate(transfer, seen, wall, ("mitral", "tricuspid"))
    step, a = (spheres.constrained_solution(transfer, seen, y, 0.3) - y).ravel(), transfer.reshape(25, 6)
    assert (a.conj().T @ a + 0.3 * np.eye(6)) @ step == pytest.approx(a.conj().T @ (seen - a @ y.ravel()))


def test_the_two_source_test_is_exact_without_noise_and_helped_by_the_constraint_with_it():
    def errors(**options):
        wall, transfer, seen = precordial.two_source_test(**options)
        y = spheres.first_estimate(transfer, seen, wall, ("mitral", "tricuspid"))
        held, _, ratio = spheres.solve(transfer, seen, y, 0.35)
        assert ratio <= 0.35
        both = spheres.constrained_solution(transfer, seen, y, 0), held
        return [np.linalg.norm(x - precordial.TEST_SOURCES) / np.linalg.norm(precordial.TEST_SOURCES) for x in both]

    assert max(errors(noise_share=0)) < 1e-9
    plain, held = np.median([errors(seed=seed) for seed in range(60)], axis=0)
    assert held < 0.8 * plain and held < 0.9


@pytest.mark.parametrize("which", beats.VIBRATIONS)
def test_sources_come_back_from_a_curved_wall(which):
    wall = spheres.grid_wall(np.broadcast_to(-0.03 * (np.arange(7) - 2.0) ** 2, (7, 7)))
    assert wall.normals[0, 6, 1] / wall.normals[0, 6, 0] == pytest.approx(0.08)
    wall = wall.only(spheres.inverted_sites((7, 7), which))
    found = spheres.invert(precordial.wall_vibration(wall, which), wall, which, weighted=False, limit=100)
    assert found.motion == pytest.approx(precordial.source_motion(which), abs=0.02)


def test_spectral_averaging_is_not_smeared_by_jitter():
    site = precordial.record_site(BEAT, duration_s=120, jitter_ms=3, noise=0.002)
    kept = beats.gate(site.r_times_s, 120, lung_volume=site.lung_volume)
    assert 20 < kept.sum() < 50
    average = beats.average_beats(site.vibration, 256, site.r_times_s[kept])
    assert (average.aligned_correlation > 0.99).all()
    size = np.linalg.norm(BEAT, axis=1)
    assert np.linalg.norm(average.vibration, axis=1) == pytest.approx(size, rel=0.05)
    assert (np.linalg.norm(average.beats.mean(axis=0), axis=1) < 0.9 * size).all()


def test_integration_divides_by_the_angular_frequency_squared_and_drops_breathing():
    turn = 2 * np.pi * np.arange(20000) / 1000
    acceleration, displacement = beats.cut_beats(np.cos(20 * turn) + 3 * np.cos(0.3 * turn), 1000, [10.0013])
    expected = np.cos(2 * np.pi * 20 * (10.0013 + beats.TIMES_MS / 1000))
    assert acceleration.ravel() == pytest.approx(expected, abs=0.04)
    assert displacement.ravel() * -((2 * np.pi * 20) ** 2) == pytest.approx(expected, abs=0.1)


def test_the_kolmogorov_smirnov_distance_and_the_thesis_limit():
    values = np.random.default_rng(0).exponential(size=(33, 2, 100))
    one = values[:, 1, 5]
    assert beats.ks_distance(values)[1, 5] == pytest.approx(stats.kstest(stats.zscore(one, ddof=1), "norm").statistic)
    assert beats.phasor_scatter(values).ks_limit == pytest.approx(0.185, abs=0.002)


def test_interpolation_agrees_with_scipy():
    grid, fine = np.random.default_rng(0).normal(size=(7, 7, 100)), np.arange(55) / 9
    spline = interpolate.RectBivariateSpline(range(7), range(7), grid[..., 0])
    assert surface.interpolate_space(grid)[..., 0] == pytest.approx(spline(fine, fine))
    assert surface.interpolate_time(grid) == pytest.approx(signal.resample(grid, 500, axis=-1))


def test_a_spatial_harmonic_counts_from_its_own_order():
    grid = np.broadcast_to(np.cos(3 * np.pi * (np.arange(7) + 0.5) / 7)[:, None], (7, 7, 1))
    assert surface.spatial_power(grid)[:, 0] == pytest.approx([0, 0, 0, 100, 100, 100, 100], abs=1e-9)


def test_a_moving_bump_has_one_path():
    rows, columns, frames = np.indices((7, 7, 20))
    (path,) = surface.extrema_paths(
        surface.interpolate_space(np.exp(-((rows - 2) ** 2 + (columns - 1 - frames / 5) ** 2) / 3))
    )
    assert path.columns == pytest.approx(1 + np.arange(20) / 5, abs=0.15)


def test_isochrones_and_deconvolution_of_a_delay():
    late = np.fft.irfft(0.5 * np.fft.rfft(BEAT[0]) * np.exp(-2j * np.pi * beats.HARMONICS_HZ * 0.0113))
    assert np.diff(surface.phase_delays_ms(np.array([BEAT[0], late]), (11, 19))) == pytest.approx(11.3, abs=0.01)
    strong = np.abs(np.fft.rfft(BEAT[0])) > 0.1 * np.abs(np.fft.rfft(BEAT[0])).max()
    assert np.abs(surface.deconvolve(late, BEAT[0])) == pytest.approx(0.5 * strong)
    assert surface.standardise(late, BEAT[0])["reference_amplitude"] == pytest.approx(1)
    assert np.isnan(surface.phase_delays_ms(np.random.default_rng(0).normal(size=(50, 100)), (21, 30))).mean() > 0.9


def test_two_transients_cancel_where_their_delay_is_half_a_period():
    single, pair = (np.abs(np.fft.rfft(precordial.two_transients(delay_ms=ms))) for ms in (0, 30))
    ripple = np.abs(np.cos(np.pi * beats.HARMONICS_HZ * 0.03))
    assert (pair / single)[1:20] == pytest.approx(ripple[1:20], abs=0.06)
