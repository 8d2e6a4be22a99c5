import numpy as np
import pytest
from scipy import stats

from stetho.chest.association import association_test, match_crackles, tally
from stetho.chest.depth import DepthFitter, through_sensor
from stetho.measure.core.signal import Signal
from stetho.measure.crackles.detect import find_crackles
from stetho.simulate.quadrupole import pressure_pa
from stetho.simulate.sensors import Airway, crackles_at_microphones


@pytest.mark.parametrize(("table", "printed"), [([[30, 5], [3, 20]], 29.9), ([[18, 1], [4, 9]], 14.7)])
def test_holfords_association_tables(table, printed):
    found = association_test(table)
    assert round(found.chi_squared, 1) == printed
    assert found.p_value == pytest.approx(stats.chi2_contingency(table, correction=False).pvalue)


def test_an_empty_row_has_no_statistic():
    assert np.isnan(association_test([[0, 0], [3, 20]]).p_value)


def test_crackles_match_only_where_both_microphones_hear_them():
    between, under = Airway(0.5, 3, 2, x_cm=14.5), Airway(1.0, 1, 1, x_cm=0)
    sound = crackles_at_microphones([between], [(14, 0), (18, 0)], snr_db=30)
    sound[0] += crackles_at_microphones([under], [(0, 0)], snr_db=200)[0]
    signals = [Signal(row, 4000) for row in sound]
    shared, alone = matches = match_crackles(signals, [find_crackles(signal) for signal in signals])
    assert (list(shared.onsets_s), list(alone.onsets_s)) == ([0, 1], [0])
    assert shared.correlation > 0.8 > alone.correlation
    assert np.sum(tally(matches), axis=0).tolist() == [1, 1]


@pytest.mark.parametrize("depth_cm", [1.5, 3, 5])
@pytest.mark.parametrize("airway_mm", [1, 3])
def test_depth_comes_back_within_a_fifth_at_20_db(depth_cm, airway_mm):
    sound = -crackles_at_microphones([Airway(1, depth_cm, airway_mm)], [(0, 0)], snr_db=20)
    (crackle,) = find_crackles(Signal(sound[0], 4000))
    fit = DepthFitter(sound).fit(crackle.time_s)
    assert (fit.depth_cm, fit.airway_mm) == pytest.approx((depth_cm, airway_mm), rel=0.2)
    assert fit.explained > 0.9 and not fit.at_limit


def test_a_flat_microphones_pressure_from_the_time_domain_formula():
    sound = pressure_pa(np.arange(-4000, 4000) / 4000, airway_mm=3, distance_cm=2.5)[None]
    fit = DepthFitter(through_sensor(sound + np.random.default_rng(0).normal(0, 0.001, sound.shape))).fit(0.999)
    assert (fit.depth_cm, fit.airway_mm) == pytest.approx((2.5, 3), rel=0.05)


def test_an_array_also_gives_the_place():
    positions = [(0, 0), (4, 0), (0, 4), (4, 4)]
    fit = DepthFitter(crackles_at_microphones([Airway(1, 2.5, 2, 2.8, 1.3)], positions), positions).fit(1.0, 1)
    assert (fit.depth_cm, fit.x_cm, fit.y_cm) == pytest.approx((2.5, 2.8, 1.3), abs=0.3)


def test_noise_is_not_explained():
    assert DepthFitter(np.random.default_rng(0).normal(size=8000)).fit(1.0).explained < 0.4
