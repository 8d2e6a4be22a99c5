import math

import numpy as np
import pytest
import soundfile

from stetho.features import long
from stetho.features.recording import measure_request
from stetho.features.records import Request
from stetho.features.spec import FeatureSpec
from stetho.measure.breathing.detect import find_breaths
from stetho.measure.core.signal import Signal
from stetho.measure.crackles.detect import find_crackles
from stetho.measure.wheezes.detect import find_wheezes
from stetho.settings import load_settings
from stetho.simulate.recording import Crackles, simulate_recording


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "long.wav"
    sound = simulate_recording(200, rate_hz=8000, crackles=Crackles(per_breath=3), wheezes="wheeze")
    soundfile.write(path, sound.samples, 8000)
    return str(path)


@pytest.fixture
def spec(monkeypatch):
    monkeypatch.setattr(long, "_LONGEST_BLOCK_S", 64.0)
    return FeatureSpec.from_settings(load_settings(["features=crackles,wheezes"]))


def test_blocks_find_the_events_of_the_whole(path, spec):
    crackles, wheezes, phases = [], [], []

    def gather(block):
        crackles.extend(block.own(find_crackles(block.signal)))
        wheezes.extend(block.own(find_wheezes(block.signal)))
        phases.extend(block.own(find_breaths(block.signal).phases))

    long.measure_long(Request(path), spec, each_block=gather)
    whole = Signal(*soundfile.read(path))
    assert min(len(crackles), len(wheezes), len(phases)) > 30
    assert [c.time_s for c in crackles] == pytest.approx([c.time_s for c in find_crackles(whole)], abs=1e-4)
    assert [c.kind for c in crackles] == [c.kind for c in find_crackles(whole)]
    assert [w.end_s for w in wheezes] == pytest.approx([w.end_s for w in find_wheezes(whole)], abs=1e-4)
    assert [p.start_s for p in phases] == pytest.approx([p.start_s for p in find_breaths(whole).phases], abs=0.1)


def test_spans_have_the_features_of_the_whole(path, spec, monkeypatch):
    request = Request(path, ((62, 66), (math.nan, math.nan), (300, 301)), windows_s=(20, 20), breaths=True)
    whole = measure_request(request, spec)
    monkeypatch.setattr(long, "LONG_S", 100)
    blocked = measure_request(request, spec)
    assert (long.IN_BLOCKS in blocked.info.flags, long.IN_BLOCKS in whole.info.flags) == (True, False)
    assert blocked.given.reasons == whole.given.reasons
    assert len(blocked.breaths.reasons) == len(whole.breaths.reasons)
    columns = [spec.names.index(name) for name in ("crackles.count", "crackles.rate_per_s", "wheezes.rate_percent")]
    for part in ("given", "windows"):
        ours, theirs = (getattr(one, part).values[:, columns] for one in (blocked, whole))
        np.testing.assert_allclose(ours, theirs, rtol=0.01)


def test_a_long_silence_is_refused(tmp_path, spec):
    soundfile.write(tmp_path / "silent.flac", np.zeros(700 * 4000, np.int16), 4000)
    assert "silent" in measure_request(Request(str(tmp_path / "silent.flac")), spec).reason
