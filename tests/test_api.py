"""The library as a notebook uses it."""

import inspect
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import soundfile
from matplotlib.figure import Figure

import stetho
from stetho.cli.main import COMMANDS

PUBLIC = [name for name in stetho.__all__ if name != "__version__"]
#: Commands whose own name is that of a subpackage, or that do several things.
TWINS = {
    "evaluate": "evaluate_model",
    "features": "list_features",
    "chest": "analyze_chest",
    "simulate": "simulate_to_file",
    "device": "estimate_device",
}


@pytest.fixture(scope="module")
def simulated():
    return stetho.simulate_recording(12, crackles="coarse", wheezes="wheeze", heart=True, snr_db=30, seed=2)


def test_from_an_array_to_a_table_of_crackles_and_a_plot():
    simulated = stetho.simulate_recording(12, crackles="coarse", snr_db=30, seed=2)
    crackles = stetho.find_crackles((simulated.samples, simulated.rate_hz))
    table, truth = crackles.to_frame(), pd.DataFrame(simulated.crackles)
    apart_s = np.abs(table["time_s"].to_numpy()[:, None] - truth["time_s"].to_numpy())
    assert (apart_s.min(axis=0) < 0.005).mean() >= 0.8
    assert (apart_s.min(axis=1) < 0.005).mean() >= 0.9
    assert table["two_cycle_ms"].median() == pytest.approx(truth["two_cycle_ms"].median(), rel=0.15)
    pd.testing.assert_frame_equal(pd.DataFrame(crackles), table)

    ax = Figure().subplots()
    assert crackles.plot(ax) is ax
    assert [line.get_xdata()[0] for line in ax.lines[1:]] == table["time_s"].tolist()


@pytest.mark.parametrize("name", ["find_crackles", "find_wheezes", "find_breaths", "find_beats", "fit_spectrum"])
def test_every_kind_of_sound_gives_the_same_result(name, simulated, tmp_path):
    integers, path = np.int16(simulated.samples * 2**15), tmp_path / "a.wav"
    soundfile.write(path, integers, 8000)
    read = stetho.read_sound(path)
    first = getattr(stetho, name)(path)
    stereo = np.column_stack([read.samples, 0 * read.samples])
    for sound in (str(path), read, stetho.Signal(read.samples, 8000), (integers, 8000), (stereo, 8000)):
        pd.testing.assert_frame_equal(getattr(stetho, name)(sound).to_frame(), first.to_frame())
    assert first.plot(Figure().subplots()).has_data()
    assert "<table" in first._repr_html_() or not len(first)


def test_no_events_is_an_empty_table_with_its_columns():
    none = stetho.find_wheezes(stetho.simulate_recording(4))
    assert (len(none), "frequency_hz" in none.to_frame()) == (0, True)
    assert none.plot(Figure().subplots()).get_title() == "0 wheezes in 4.0 s"


@pytest.mark.parametrize(
    ("sound", "message"),
    [
        (np.ones(8000), "sample rate"),
        ((np.zeros(8000), 8000), "silent"),
        ((np.full(8000, np.nan), 8000), "NaN"),
        ((np.arange(80.0), 8000), "too short"),
        ((np.sin(np.arange(8000)), 8), "sample rate of 8 Hz"),
    ],
)
def test_an_unusable_sound_is_refused_with_its_cause(sound, message):
    with pytest.raises(stetho.StethoError, match=message):
        stetho.find_crackles(sound)


def test_from_two_dataframes_to_scores(tmp_path):
    def frames(name, seed):
        sheet = pd.read_csv(stetho.simulate_cohort(tmp_path / name, patients=16, recordings=1, easy=True, seed=seed))
        paths = [tmp_path / name / path for path in sheet["path"]]
        wheezing = sheet["diagnosis"].where(sheet["diagnosis"] == "wheeze", "no wheeze")
        return pd.DataFrame({"path": paths, "patient": sheet["patient"]}), sheet[["patient"]].assign(label=wheezing)

    (recordings, labels), (new, truth) = frames("old", 0), frames("new", 1)
    settings = {"features": "wheezes", "model": "lda", "evaluation.folds": 2, "tracking.enabled": False}
    run = stetho.train(recordings, labels=labels, out=tmp_path / "run", overrides=settings)
    scores = stetho.score(run, new)
    assert scores["patient"].tolist() == truth["patient"].tolist()
    assert (scores["prediction"] == truth["label"]).mean() >= 0.9
    pd.testing.assert_frame_equal(stetho.score(run.model, new), scores)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_a_function(command):
    assert inspect.isfunction(getattr(stetho, TWINS.get(command, command)))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_documents_its_parameters_and_has_an_example(name):
    thing = getattr(stetho, name)
    parts = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.getdoc(thing), flags=re.MULTILINE)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    assert ">>>" in sections.get("Examples", "")
    if inspect.isclass(thing) and "Attributes" in sections and "Parameters" not in sections:
        return  # a result, which users do not construct
    heads = re.findall(r"^\**(\w[\w, *]*?)(?: :.*)?$", sections.get("Parameters", ""), flags=re.MULTILINE)
    signature = inspect.signature(thing)
    assert {word for head in heads for word in re.findall(r"\w+", head)} == set(signature.parameters)
    assert inspect.isclass(thing) or signature.return_annotation in (None, "None") or "Returns" in sections


def test_importing_stetho_loads_no_large_library():
    script = "import sys, stetho; print(sorted({'numpy', 'pandas', 'scipy', 'sklearn'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"
