"""Pretrained encoders: whisper-tiny as published, and small random models of the other architectures."""

import shutil

import numpy as np
import pandas as pd
import pytest

torch = pytest.importorskip("torch")
transformers = pytest.importorskip("transformers")

import stetho  # noqa: E402
from stetho.errors import SettingsError  # noqa: E402
from stetho.features.pretrained import encoder, weights  # noqa: E402
from stetho.features.spec import FeatureSpec  # noqa: E402
from stetho.settings import load_settings  # noqa: E402

WHISPER = "openai/whisper-tiny"
SMALL = {"hidden_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2, "intermediate_size": 16}


def spec_of(model, **settings):
    own = {f"features.embedding.{key}": value for key, value in {"model": model, **settings}.items()}
    return FeatureSpec.from_settings(load_settings({"features": "embedding", **own}))


def noise(duration_s, rate_hz=4000):
    return np.random.default_rng(0).normal(0, 0.05, round(duration_s * rate_hz)).astype("f4")


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    t, top = transformers, tmp_path_factory.mktemp("encoders")
    torch.manual_seed(0)
    wav2vec = t.Wav2Vec2Config(conv_dim=[8] * 7, num_conv_pos_embedding_groups=2, **SMALL)
    clap = {"patch_embeds_hidden_size": 4, "hidden_size": 32, "depths": [1] * 4, "num_attention_heads": [1] * 4}
    for name, parts in {
        "ast": (t.ASTForAudioClassification(t.ASTConfig(**SMALL)), t.ASTFeatureExtractor()),
        "wav2vec2": (t.Wav2Vec2Model(wav2vec), t.Wav2Vec2FeatureExtractor()),
        "clap": (
            t.ClapModel(t.ClapConfig(text_config={"vocab_size": 8, **SMALL}, audio_config=clap)),
            t.ClapFeatureExtractor(truncation="rand_trunc"),
        ),
    }.items():
        for part in parts:
            part.save_pretrained(top / name)
    return top


def test_whisper_on_a_full_window_is_the_librarys_own_output():
    ours = encoder.load_encoder(*weights.fetch(WHISPER, None)[:2])
    ours.encode(noise(2, 16000), window_s=30, layer=-1)  # a short one first must leave no trace
    samples, folder = noise(30, 16000), weights.fetch(WHISPER, None)[2]
    inputs = transformers.AutoFeatureExtractor.from_pretrained(folder)(
        samples, sampling_rate=16000, return_tensors="pt"
    )
    with torch.no_grad():
        theirs = transformers.WhisperModel.from_pretrained(folder).encoder(inputs.input_features).last_hidden_state
    np.testing.assert_allclose(ours.encode(samples, window_s=30, layer=-1), theirs[0], atol=1e-3)


@pytest.mark.parametrize("name", ["ast", "wav2vec2", "clap", WHISPER])
def test_a_row_ignores_the_gain_and_the_other_spans(folders, name):
    spec, samples = spec_of(WHISPER if name == WHISPER else folders / name), noise(11)
    rows = spec.compute(stetho.Signal(samples, 4000), [(0, 11), (1, 1.001), (6, 7)])
    assert np.isfinite(rows).all() and not np.allclose(rows[1], rows[2])
    np.testing.assert_allclose(spec.compute(stetho.Signal(samples / 8, 4000), [(6, 7)])[0], rows[2], atol=1e-3)
    assert np.isfinite(spec.compute(stetho.Signal(noise(0.05), 4000), [(0, 0.05)])).all()


@pytest.mark.parametrize("name", ["ast", WHISPER])
def test_a_sound_shows_in_the_span_that_holds_it(folders, name):
    spec, plain = spec_of(WHISPER if name == WHISPER else folders / name, layer=0), noise(14)
    changed = plain.copy()
    changed[36000:40000] = 0.05 * np.sqrt(2) * np.sin(np.arange(4000) * 0.6)
    spans = [(start, start + 1) for start in range(14)]
    before, after = (spec.compute(stetho.Signal(one, 4000), spans) for one in (plain, changed))
    assert np.linalg.norm(after - before, axis=1).argmax() == 9


def test_a_model_keeps_its_revision_and_scores_without_the_network(tmp_path, monkeypatch):
    cohort = stetho.simulate_cohort(tmp_path / "cohort", patients=12, recordings=1, duration_s=3, easy=True)
    overrides = {"features": "embedding", "features.embedding.model": WHISPER, "model": "lda", "evaluation.folds": 2}
    run = stetho.train(cohort, out=tmp_path / "run", overrides=overrides | {"tracking.enabled": False})
    (stored,) = stetho.load_model(run.folder).features.to_dict()["sets"]
    assert stored["settings"]["revision"] == weights.fetch(WHISPER, None)[2].name
    assert len(stored["settings"]["revision"]) == 40

    monkeypatch.setattr(weights, "_download", None)
    monkeypatch.setenv("STETHO_HOME", str(tmp_path / "cold"))
    cold = stetho.score(run.folder, cohort, overrides=["executor.jobs=1"])
    assert set(cold["status"]) == {"ok"}
    monkeypatch.setattr(encoder, "load_encoder", None)
    pd.testing.assert_frame_equal(stetho.score(run.folder, cohort, overrides=["executor.jobs=1"]), cold)
    with pytest.raises(SettingsError, match=f"hf download {WHISPER} --revision 0{{40}}"):
        weights.locate(WHISPER, "0" * 40)


def test_a_changed_or_wrong_folder_is_refused(folders, tmp_path):
    folder = shutil.copytree(folders / "ast", tmp_path / "ast")
    spec = spec_of(folder)
    with pytest.raises(SettingsError, match="has 1 layers"):
        spec_of(folder, layer=5)
    (folder / "config.json").write_text((folder / "config.json").read_text() + " ")
    with pytest.raises(SettingsError, match="no longer revision"):
        spec.compute(stetho.Signal(noise(1), 4000), [(0, 1)])
    with pytest.raises(SettingsError, match="no audio encoder"):
        spec_of(tmp_path)
    with pytest.raises(SettingsError, match="no folder"):
        spec_of(tmp_path / "absent")
