"""The `crackles` and `wheezes` sets."""

import detector_trials as trials
import numpy as np
import pytest

from stetho.features.sets.crackles import Crackles
from stetho.features.sets.wheezes import Wheezes
from stetho.measure.core.signal import Signal
from stetho.measure.crackles.detect import THRESHOLD_DB, find_crackles
from stetho.measure.crackles.summary import summarise_crackles
from stetho.measure.wheezes.detect import THRESHOLD_DB_S, find_wheezes
from stetho.measure.wheezes.summary import summarise_wheezes
from stetho.settings import load_settings
from stetho.simulate import recording as simulate

SETS = pytest.mark.parametrize("chosen", [Crackles(), Wheezes()], ids=lambda chosen: chosen.name)


@pytest.fixture(scope="module")
def sound():
    crackles = simulate.Crackles(idw_ms=0.9, two_cycle_ms=6, per_breath=4, level_db=26)
    return simulate.simulate_recording(
        48, rate_hz=4000, crackles=crackles, wheezes="wheeze", heart=True, level_dbfs=-40
    )


def row(chosen, samples, span_s):
    values = chosen.compute(Signal(samples, 4000), np.array([span_s], float))[0]
    return dict(zip((column.name for column in chosen.columns()), values, strict=True))


def test_every_measurement_is_a_column(sound):
    signal, spans_s = Signal(sound.samples[:8000], 4000), np.array([(0.0, 1.0)])
    for chosen, summarise in ((Crackles(), summarise_crackles), (Wheezes(), summarise_wheezes)):
        assert sorted(summarise(signal, spans_s)) == sorted(column.name for column in chosen.columns())


def test_the_config_holds_the_functions_defaults():
    features = load_settings([])["features"]
    assert features["crackles"] == {"threshold_db": THRESHOLD_DB, "rule": "default", "weights": None, "member": "auto"}
    assert features["wheezes"] == {"threshold_db_s": THRESHOLD_DB_S, "weights": None, "member": "auto"}


def test_crackle_columns_give_the_simulated_values(sound):
    values = row(Crackles(), sound.samples, (0, 48))
    assert values["rate_per_s"] == pytest.approx(len(sound.crackles) / 48, rel=0.1)
    assert values["idw_ms_median"] == pytest.approx(0.9, abs=0.1)
    assert values["two_cycle_ms_median"] == pytest.approx(6, abs=0.3)
    assert values["fine_fraction"] > 0.85
    without = row(Crackles(), sound.samples, (2, 3.9))
    assert without["rate_per_s"] == 0
    assert np.isnan(without["idw_ms_median"])
    assert row(Crackles(threshold_db=60), sound.samples, (0, 48))["count"] == 0


def test_wheeze_columns_give_the_simulated_values():
    sound = simulate.simulate_recording(24, rate_hz=4000, wheezes=simulate.Wheeze(frequency_hz=400, level_db=-6))
    values = row(Wheezes(), sound.samples, (0, 24))
    assert values["rate_percent"] == pytest.approx(sum(w.end_s - w.start_s for w in sound.wheezes) / 0.24, rel=0.1)
    assert values["frequency_hz"] == pytest.approx(np.mean([w.frequency_hz for w in sound.wheezes]), rel=0.03)
    assert values["polyphonic_fraction"] == values["rhonchus_fraction"] == 0
    assert values["inspiratory_rate_percent"] < 5 < 30 < values["expiratory_rate_percent"]


@SETS
def test_a_row_does_not_depend_on_the_other_spans(chosen, sound):
    signal, spans_s = Signal(sound.samples[:40000], 4000), np.array([(4, 5.2), (0, 10), (4.5, 4.6), (9.9, 12)])
    alone = [chosen.compute(signal, span_s[None])[0] for span_s in spans_s]
    np.testing.assert_array_equal(chosen.compute(signal, spans_s), alone)
    assert chosen.compute(signal, spans_s[:0]).shape == (0, len(chosen.columns()))


@SETS
def test_a_row_depends_only_on_ten_seconds_around_it(chosen, sound):
    offset_s = 40 * 0.256
    whole = row(chosen, sound.samples, (20.5, 23))
    part = row(chosen, sound.samples[round(offset_s * 4000) : 33 * 4000], (20.5 - offset_s, 23 - offset_s))
    for column in chosen.columns():
        if column.learn:
            assert part[column.name] == pytest.approx(whole[column.name], rel=0.01, abs=0.02, nan_ok=True), column.name


def test_a_block_gives_the_same_events_as_the_whole(sound):
    whole, block = Signal(sound.samples, 4000), Signal(sound.samples[32 * 4000 :], 4000)
    for find, name in ((find_crackles, "time_s"), (find_wheezes, "start_s")):
        expected = [getattr(event, name) for event in find(whole) if getattr(event, name) > 36]
        assert expected
        assert [32 + getattr(event, name) for event in find(block) if getattr(event, name) > 4] == pytest.approx(
            expected
        )


@SETS
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["5 ms", "50 ms", "zeros", "gaps", "tone", "click", "faint", "huge"])
def test_odd_sound_gives_numbers_or_nan(chosen, kind, sound):
    samples = sound.samples[:20000]
    samples = {
        "5 ms": samples[:20],
        "50 ms": samples[:200],
        "zeros": 0 * samples,
        "gaps": samples * (np.arange(20000) // 6000 % 2),
        "tone": np.sin(np.arange(20000.0)),
        "click": np.arange(20000) == 9000,
        "faint": samples * 1e-6,
        "huge": samples * 2.0**31,
    }[kind]
    values = chosen.compute(Signal(samples, 4000), np.array([(0, 5), (1, 1), (4.999, 6)], float))
    assert not np.isinf(values).any()
    assert np.nanmax(np.abs(values)) < 2000


def test_single_columns_tell_real_events_apart(real_data):
    aurocs = trials.sprsound_aurocs(real_data / "sprsound", every=6)
    assert aurocs["crackles.rate_per_s"] >= 0.88
    assert aurocs["wheezes.excess_160_650hz_db"] >= 0.92
