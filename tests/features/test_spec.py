import json
import pickle
import sys

import numpy as np
import pandas as pd
import probe_set
import pytest

from stetho.errors import AudioError, InputError, SettingsError
from stetho.features.spans import cover, fit_spans
from stetho.features.spec import FeatureSpec
from stetho.features.transformer import FeatureTransformer
from stetho.settings import load_settings


@pytest.fixture
def trace(tmp_path, monkeypatch):
    return probe_set.install(tmp_path, monkeypatch)


def test_a_spec_survives_json_and_pickle():
    spec = FeatureSpec.from_settings(load_settings())
    assert FeatureSpec.from_dict(json.loads(json.dumps(spec.to_dict()))) == spec
    assert pickle.loads(pickle.dumps(spec)).names == spec.names
    assert len(set(spec.names)) == len(spec.names)


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        ({"name": "this", "version": 1, "settings": {}}, "no feature set 'this'"),
        ({"name": "crackles", "version": 99, "settings": {}}, "no version 99"),
        ({"name": "crackles"}, "damaged"),
    ],
)
def test_a_stored_spec_names_only_installed_sets(stored, message):
    with pytest.raises(SettingsError, match=message):
        FeatureSpec.from_dict({"sets": [stored], "preprocess": {}})
    assert "this" not in sys.modules


def test_another_package_adds_a_set(trace, cli):
    assert load_settings(["features=probe,wheezes", "features.probe.gain=2"])["features"]["probe"]["gain"] == 2
    listed = json.loads(cli("features", "features=probe", "--json").out)
    assert [(one["name"], one["unit"]) for one in listed] == [("probe.rms", "FS"), ("probe.peak", "FS")]
    with pytest.raises(SettingsError, match="could not be loaded from no_such_module"):
        load_settings(["features=broken"])
    everything = cli("features")
    assert (everything.status, "probe.rms" in everything.out, "no_such_module" in everything.err) == (0, True, True)


def test_every_feature_is_listed_with_its_meaning(cli):
    listed = json.loads(cli("features", "--json").out)
    assert {"crackles", "wheezes", "spectrum", "wavelets", "bicoherence", "bands", "mfcc"} <= {f["set"] for f in listed}
    assert all(one["meaning"] and one["name"].startswith(one["set"] + ".") for one in listed)


@pytest.mark.parametrize("duration_s", [0.3, 1.2, 1.8, 3.0, 9.216])
def test_windows_cover_the_file(duration_s):
    windows = cover(duration_s, 1.2, 0.6)
    assert (windows[0, 0], windows[-1, 1]) == pytest.approx((0, duration_s))
    assert np.diff(windows, axis=1) == pytest.approx(min(1.2, duration_s))
    assert np.all((np.diff(windows[:, 0]) > 1e-6) & (np.diff(windows[:, 0]) < 0.6 + 1e-9))


@pytest.mark.parametrize(
    ("span", "cause"),
    [
        ((1200, 2400), "milliseconds"),
        ((8, 12), "ends after the recording"),
        ((10, 10.3), "starts after the recording"),
        ((3, 2), "ends before it starts"),
        ((-2, 1), "starts before the recording"),
        ((9.95, 10.2), "too short"),
    ],
)
def test_an_unusable_span_names_its_cause(span, cause):
    spans, (reason,) = fit_spans([span], 10)
    assert cause in reason
    assert spans.tolist() == [list(span)]


def test_the_transformer_takes_paths_arrays_and_rows_alike(trace, tmp_path):
    import soundfile

    paths = [probe_set.write_noise(tmp_path / f"{i}.wav", seed=i, level=0.05 * (i + 1)) for i in range(2)]
    transformer = FeatureTransformer("probe", rate_hz=4000)
    values = transformer.fit_transform(paths)
    assert values[:, 0] == pytest.approx([0.05, 0.1], rel=0.05)
    assert transformer.transform([soundfile.read(path, dtype="int16")[0] for path in paths]) == pytest.approx(values)
    assert transformer.transform([soundfile.read(path) for path in paths]) == pytest.approx(values)
    rows = pd.DataFrame({"path": [paths[1], paths[0], paths[1]], "start_s": [0, 0, 0.5], "end_s": [1, 1, 1]})
    table = transformer.set_output(transform="pandas").transform(rows)
    assert list(table) == ["probe.rms", "probe.peak"]
    assert table.to_numpy()[:2] == pytest.approx(values[::-1])
    assert table["probe.rms"][2] != table["probe.rms"][0]


def test_cross_validation_measures_each_file_once(trace, tmp_path):
    from sklearn.model_selection import cross_val_score
    from sklearn.neighbors import KNeighborsClassifier
    from sklearn.pipeline import make_pipeline

    paths = [probe_set.write_noise(tmp_path / f"{i}.wav", seed=i, level=0.02 + i % 2 / 10) for i in range(6)]
    pipeline = make_pipeline(FeatureTransformer("probe"), KNeighborsClassifier(1))
    assert cross_val_score(pipeline, paths, [0, 1] * 3, cv=3).tolist() == [1, 1, 1]
    assert len(trace.take()) == 6


def test_the_transformer_names_an_unusable_sample(trace):
    sounds = [np.sin(np.arange(4000)), np.zeros(4000)]
    with pytest.raises(AudioError, match=r"Sample 1: .*silent"):
        FeatureTransformer("probe", rate_hz=4000).transform(sounds)
    with pytest.warns(UserWarning, match="Sample 1"):
        values = FeatureTransformer("probe", rate_hz=4000, on_error="nan").transform(sounds)
    assert np.isnan(values).all(axis=1).tolist() == [False, True]
    with pytest.raises(InputError, match="sample rate"):
        FeatureTransformer("probe").transform(sounds)
