"""The quadrupole against Holford's (1981) tables and figures, and against scipy's filters in the time domain."""

import numpy as np
import pytest
from scipy import signal

from stetho.errors import InputError
from stetho.measure.crackles.holford import classify
from stetho.simulate import quadrupole
from stetho.simulate.waveforms import airway_crackle

#: Airway in mm, and the distance in cm at which the level is 85 dB: recomputed, and as printed.
DISTANCES = [(1, 1.39, 1.40), (2, 2.08, 2.05), (3, 2.48, 2.47), (5, 2.81, 2.80)]


@pytest.mark.parametrize(("airway_mm", "recomputed_cm", "printed_cm"), DISTANCES)
def test_85_db_falls_where_the_thesis_says(airway_mm, recomputed_cm, printed_cm):
    distance_cm = quadrupole.distance_at_level_cm(85, airway_mm=airway_mm)
    assert distance_cm == pytest.approx(recomputed_cm, abs=0.006)
    assert distance_cm == pytest.approx(printed_cm, rel=0.015)


def test_the_level_dips_near_the_cusp_as_in_figure_5_13():
    angles_deg = np.arange(0, 90, 0.1)
    levels_db = quadrupole.level_db(airway_mm=1, distance_cm=1.4, angle_deg=angles_deg)
    assert angles_deg[levels_db.argmin()] == pytest.approx(54.7, abs=2)
    assert round(levels_db[0] - levels_db.min()) in (14, 15)
    assert round(quadrupole.CUSP_DEG, 1) == 54.7


@pytest.mark.parametrize(("angle_deg", "sign"), [(0, 1), (30, 1), (50, 1), (65, -1), (75, -1), (90, -1)])
def test_the_first_deflection_changes_sign_past_the_cusp(angle_deg, sign):
    _, pressure = quadrupole.crackle_pa(airway_mm=1, distance_cm=1.4, angle_deg=angle_deg)
    assert np.sign(pressure[np.argmax(np.abs(pressure) > 0.25 * np.abs(pressure).max())]) == sign


@pytest.mark.parametrize(("airway_mm", "kind"), [(1, "fine"), (1.5, "fine"), (3, "coarse"), (5, "coarse")])
def test_small_airways_give_fine_crackles_and_large_ones_coarse(airway_mm, kind):
    shape = airway_crackle(airway_mm)
    assert classify(shape.idw_ms, shape.two_cycle_ms, rule="holford") == kind


@pytest.mark.parametrize(("airway_mm", "distance_cm", "angle_deg"), [(1, 1.4, 0), (3, 2, 70), (5, 2.8, 20)])
def test_waveform_and_level_match_filtering_in_the_time_domain(airway_mm, distance_cm, angle_deg):
    place, rate_hz = {"airway_mm": airway_mm, "distance_cm": distance_cm, "angle_deg": angle_deg}, 100_000
    raw = quadrupole.pressure_pa(np.arange(-10_000, 4000) / rate_hz, **place)
    sections = np.vstack([signal.butter(4, *edge, fs=rate_hz, output="sos") for edge in ((200, "high"), (1000, "low"))])
    expected = signal.sosfilt(sections, raw, zi=signal.sosfilt_zi(sections) * raw[0])[0][8000:]
    _, pressure = quadrupole.crackle_pa(**place, rate_hz=rate_hz)
    np.testing.assert_allclose(pressure, expected, atol=0.002 * np.abs(expected).max())
    expected_db = 10 * np.log10(np.sum(expected**2) / rate_hz / (20e-6**2 * 0.01))
    assert quadrupole.level_db(**place) == pytest.approx(expected_db, abs=0.02)


def test_a_crackle_of_85_db_peaks_at_about_one_pascal():
    _, pressure = quadrupole.crackle_pa(airway_mm=5, distance_cm=2.8)
    assert 0.9 < np.abs(pressure).max() < 1.5


@pytest.mark.parametrize("tilt_deg", [0, 25])
def test_wall_positions_are_those_of_a_rotated_plane(tilt_deg):
    x, y = np.random.default_rng(0).uniform(-5, 5, (2, 50))
    normal = np.exp(1j * np.radians(tilt_deg))
    in_plane_of_airway = 2.5 * normal + y * 1j * normal
    distance_cm, angle_deg = quadrupole.wall_position(x, y, depth_cm=2.5, tilt_deg=tilt_deg)
    np.testing.assert_allclose(distance_cm, np.hypot(np.abs(in_plane_of_airway), x))
    np.testing.assert_allclose(distance_cm * np.sin(np.radians(angle_deg)), in_plane_of_airway.imag)


def test_contours_hold_their_level_and_widen_with_the_airway():
    widths_cm = []
    for airway_mm, _, depth_cm in DISTANCES:
        x_cm, y_cm = quadrupole.wall_contour_cm(75, airway_mm=airway_mm, depth_cm=depth_cm)
        levels_db = quadrupole.wall_level_db(x_cm, y_cm, airway_mm=airway_mm, depth_cm=depth_cm)
        np.testing.assert_allclose(levels_db, 75, atol=0.01)
        assert np.ptp(x_cm) > np.ptp(y_cm), "the field reaches furthest broadside to the airway"
        widths_cm.append(np.ptp(x_cm))
    assert widths_cm == sorted(widths_cm)
    assert np.isnan(quadrupole.wall_contour_cm(95, airway_mm=1, depth_cm=1.4)).all()


@pytest.mark.parametrize(("airway_mm", "distance_cm"), [(0, 1), (1, 0), (1, -2)])
def test_an_impossible_place_is_refused(airway_mm, distance_cm):
    with pytest.raises(InputError, match="must be positive"):
        quadrupole.level_db(airway_mm=airway_mm, distance_cm=distance_cm)
