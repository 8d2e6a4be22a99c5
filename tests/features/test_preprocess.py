import json
import subprocess
import sys

import numpy as np
import pytest

from stetho.errors import SettingsError, SheetError
from stetho.features.preprocess import preprocess, resolve
from stetho.features.spec import FeatureSpec
from stetho.measure.core.signal import Signal
from stetho.report.analysis.preprocessing import preprocessing_part
from stetho.settings import load_settings
from stetho.simulate.forced import simulate_forced

SOUND = Signal(np.random.default_rng(0).normal(size=16000), 8000)


def test_nothing_is_done_or_imported_when_off():
    assert preprocess(SOUND, load_settings()["preprocess"]) is SOUND
    code = "import sys, stetho.features.preprocess as p; p.resolve({'remove_heart': 'emd'})"
    code += "; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_stored_spec_carries_the_response_itself(tmp_path):
    sheet = tmp_path / "half.csv"
    sheet.write_text("Frequency (Hz);Gain (dB)\n20;-6,02\n2000;-6,02\n")
    settings = load_settings(["features=bands"])
    settings["preprocess"]["apply_response"] = str(sheet)
    stored = json.dumps(FeatureSpec.from_settings(settings).to_dict())
    sheet.unlink()
    assert "half.csv" not in stored
    assert np.allclose(FeatureSpec.from_dict(json.loads(stored)).prepare(SOUND).samples, SOUND.samples / 2, atol=1e-3)


def test_the_page_shows_what_was_done():
    steps = {"remove_heart": True, "undo_response": {"frequency_hz": [20, 2000], "gain_db": [0, -10]}}
    part = preprocessing_part(SOUND, steps)
    assert (part.count("<img"), part.count("<audio"), preprocessing_part(SOUND, {})) == (2, 1, "")


def test_wrong_settings_name_the_cure(tmp_path):
    with pytest.raises(SettingsError, match="Did you mean 'wiener'"):
        resolve({"remove_heart": "weiner"})
    (tmp_path / "labels.csv").write_text("patient,age\n1,40\n")
    with pytest.raises(SheetError, match="stetho device estimate"):
        resolve({"undo_response": str(tmp_path / "labels.csv")})


def test_the_protocols_feature_sets_follow_their_spans():
    blows = simulate_forced([1.0, 2.0])
    spec = FeatureSpec.from_settings(load_settings(["features=[forced,night]"]))
    rows = spec.compute(Signal(blows.samples, blows.rate_hz), [(0, 5), (0, 9.5), (0, 0.5)])
    fet_s = rows[:, spec.names.index("forced.fet_s")]
    assert fet_s == pytest.approx([1, 2, np.nan], abs=0.06, nan_ok=True)
    assert rows[:, spec.names.index("night.snores_per_hour")].tolist() == [0, 0, 0]
