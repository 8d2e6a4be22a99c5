"""Awkward recordings and sheets, through every command that reads them."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import soundfile

import stetho

SERIAL = ["executor.jobs=1", "tracking.enabled=false"]
FEW = ["features=[crackles,wheezes]", "executor.jobs=1"]
QUICK = [
    *FEW,
    "model=lda",
    "model.shrinkage=0.5",
    "evaluation.folds=2",
    "evaluation.resamples=100",
    "tracking.enabled=false",
    "evaluation.figures=false",
]
#: For the tests that put awkward names into every file of a run.
FIGURES = "evaluation.figures=true"
SAME = ["24 bit.wav", "float.wav", "a, b=c #1 & é 肺.flac", "apple.aiff", "UPPER.WAV", "twins.wav", "one silent.wav"]
FLAGGED = ["8 bit.wav", "phone.mp3", "vorbis.ogg", "cut.wav", "clipped.wav", "offset.wav", "hum.wav", "two.wav"]
BROKEN = [
    "empty.wav",
    "header.wav",
    "page.wav",
    "pointer.wav",
    "zeros.wav",
    "constant.wav",
    "nan.wav",
    "short.wav",
    "absurd.wav",
]


def stems(names):
    return [name.rsplit(".", 1)[0] for name in names]


def read(path):
    return pd.read_csv(path, keep_default_na=False, na_values=[""], dtype={"label": str, "prediction": str})


@pytest.fixture(scope="module")
def sheet(tmp_path_factory):
    return stetho.simulate_cohort(tmp_path_factory.mktemp("cohort"), patients=16, recordings=1, duration_s=5, easy=True)


@pytest.fixture(scope="module")
def table(sheet):
    table = pd.read_csv(sheet)
    return table.assign(path=[str(sheet.parent / path) for path in table["path"]])


@pytest.fixture(scope="module")
def run(sheet, tmp_path_factory):
    return stetho.train(sheet, out=tmp_path_factory.mktemp("run"), overrides=QUICK)


@pytest.fixture(scope="module")
def awkward(table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("in, x=1 é")
    x, rate = soundfile.read(table["path"][0])
    x = np.round(x / np.abs(x).max() * 2**13) / 2**15
    other = soundfile.read(table["path"][1])[0]
    sounds = {
        "clean.wav": (x,), "24 bit.wav": (x, "PCM_24"), "float.wav": (x, "FLOAT"), SAME[2]: (x,), "apple.aiff": (x,),
        "UPPER.WAV": (x,), "twins.wav": (np.c_[x, x],), "one silent.wav": (np.c_[0 * x, x],),
        "8 bit.wav": (3 * x, "PCM_U8"), "clipped.wav": (np.clip(x / x.std(), -1, 1),), "offset.wav": (x + 0.3,),
        "hum.wav": (x + 0.2 * np.sin(2 * np.pi * 50 * np.arange(len(x)) / rate),), "two.wav": (np.c_[x, other],),
        "zeros.wav": (0 * x,), "constant.wav": (0 * x + 0.25,), "nan.wav": (np.where(x > 0, np.nan, x), "FLOAT"),
        "short.wav": (x[: rate // 20],),
    }  # fmt: skip
    for name, (samples, *subtype) in sounds.items():
        soundfile.write(folder / name, samples, rate, *subtype)
    for name in ("phone.mp3", "vorbis.ogg"):
        soundfile.write(folder / name, np.repeat(x, 2), 2 * rate)
    clean = (folder / "clean.wav").read_bytes()
    for name, content in {
        "cut.wav": clean[:-5001],
        "empty.wav": b"",
        "header.wav": clean[:44],
        "page.wav": b"<!DOCTYPE html><html>Sign in</html>",
        "pointer.wav": b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n",
        "absurd.wav": clean[:24] + (2**30).to_bytes(4, "little") + clean[28:],
        "._clean.wav": b"\0\5\x16\7",
    }.items():
        (folder / name).write_bytes(content)
    return folder


@pytest.fixture
def save(tmp_path):
    def save(table, name="sheet.csv", **options):
        table.to_csv(tmp_path / name, index=False, **options)
        return tmp_path / name

    return save


@pytest.fixture
def train(cli, save, tmp_path):
    def train(table, *arguments, status=0):
        result = cli("train", save(table), "--out", tmp_path / "run", *QUICK, *arguments)
        assert result.status == status, result.err
        result.predictions = read(tmp_path / "run/predictions.csv") if status != 2 else None
        return result

    return train


def labelled(table, folder, names):
    extra = pd.DataFrame({"path": [str(folder / name) for name in names], "patient": stems(names)})
    return pd.concat([table, extra.assign(diagnosis="healthy")])


def command_line(command, run):
    return {
        "inspect": ["executor.jobs=1"],
        "extract": FEW,
        "train": QUICK,
        "compare": [*QUICK, "features=crackles,wheezes"][1:],
        "stats": FEW,
        "evaluate": ["evaluation.resamples=100", QUICK[-1], *SERIAL],
        "score": SERIAL,
        "listen": ["spectrogram=false"],
    }[command], [run.folder] if command in ("score", "evaluate") else []


@pytest.fixture
def call(cli, run, tmp_path):
    """Run a command on a cohort with quick settings; the result's `path` is its output."""

    def call(command, cohort, *arguments):
        settings, model = command_line(command, run)
        out = tmp_path / (f"{command}.csv" if command in ("extract", "score") else command)
        result = cli(command, *model, cohort, *([] if command == "inspect" else ["--out", out]), *settings, *arguments)
        result.path = out
        return result

    return call


@pytest.mark.parametrize(("command", "values"), [("extract", r"^\w+\."), ("score", "^p_")])
def test_a_folder_of_awkward_audio_gives_a_row_each(call, awkward, command, values):
    result = call(command, awkward)
    assert result.status == 3, result.err
    rows = read(result.path).set_index("recording")
    assert sorted(rows.index) == sorted(stems(["clean.wav", *SAME, *FLAGGED, *BROKEN]))
    numbers = rows.filter(regex=values)
    for name in stems(SAME):
        np.testing.assert_allclose(numbers.loc[name], numbers.loc["clean"], atol=1e-6, err_msg=name)
    assert set(rows.index[rows["status"] == "skipped"]) == set(stems(BROKEN))
    assert numbers.loc[stems(BROKEN)].isna().all(axis=None)
    assert all(name in rows["reason"][stem] for name, stem in zip(BROKEN, stems(BROKEN), strict=True))
    assert not [name for name in stems(FLAGGED) if rows["flags"].fillna("")[name] == rows["flags"].fillna("")["clean"]]


@pytest.mark.parametrize("command", ["inspect", "train", "evaluate", "compare", "stats", "listen"])
def test_awkward_audio_does_not_end_a_study(call, save, table, awkward, command):
    result = call(command, save(labelled(table, awkward, [*SAME, *FLAGGED, *BROKEN])))
    assert result.status == 3, result.err
    if command in ("train", "evaluate"):
        rows = read(result.path / "predictions.csv").set_index("patient")
        assert (
            set(rows.index[rows["status"] == "skipped"])
            == set(rows.index[rows["prediction"].isna()])
            == set(stems(BROKEN))
        )
        assert rows["fold"][stems(SAME)].nunique() == 1  # one sound under several patients


@pytest.mark.parametrize("command", ["analyze", "separate"])
def test_awkward_audio_one_file_at_a_time(cli, awkward, tmp_path, command):
    def one(name):
        out = ["--out", tmp_path / name] if command == "separate" else []
        return cli(command, awkward / name, *out, "--json")

    key = "features" if command == "analyze" else "power_shares"
    clean = json.loads(one("clean.wav").out)[key]
    for name in (SAME[2], "one silent.wav"):
        assert json.loads(one(name).out)[key] == pytest.approx(clean), name
    for name in ("phone.mp3", "cut.wav", "two.wav"):
        assert one(name).status == 0, name
    for name in BROKEN:
        result = one(name)
        assert (result.status, name in result.err, result.out) == (2, True, ""), result.err
        assert not (tmp_path / name).exists()


@pytest.mark.parametrize("command", ["inspect", "extract", "score", "train", "evaluate", "compare", "stats", "listen"])
def test_a_cohort_of_bad_files_alone(call, save, table, awkward, command):
    result = call(command, save(table[: len(BROKEN)].assign(path=[str(awkward / name) for name in BROKEN])))
    assert result.status in (2, 3), result.err
    assert "empty.wav" in result.out + result.err
    if command in ("extract", "score"):
        assert list(read(result.path)["status"]) == ["skipped"] * len(BROKEN)
    else:
        assert not result.path.exists()


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("inspect", 0),
        ("extract", 0),
        ("score", 0),
        ("listen", 0),
        ("evaluate", 0),
        ("train", 2),
        ("compare", 2),
        ("stats", 2),
    ],
)
def test_a_single_recording(call, save, table, command, status):
    result = call(command, save(table[:1]))
    assert result.status == status, result.err


@pytest.mark.parametrize("command", ["extract", "score"])
@pytest.mark.parametrize("out", ["scores.doc", "folder.csv", "file/scores.csv"])
def test_an_output_that_cannot_be_written_is_refused(call, sheet, tmp_path, command, out):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    result = call(command, sheet, "--out", tmp_path / out, "--overwrite")
    assert (result.status, out.split("/")[0] in result.err) == (2, True), result.err


def test_the_form_and_order_of_a_sheet_change_nothing(call, save, table, run):
    shuffled = table.sample(frac=1, random_state=0).rename(columns={"path": "File Name", "patient": "Subject"})
    result = call("train", save(shuffled, sep=";", encoding="utf-16"))
    assert result.status == 0, result.err
    ours, theirs = (read(f / "predictions.csv").set_index("patient").sort_index() for f in (result.path, run.folder))
    pd.testing.assert_frame_equal(ours, theirs, atol=1e-6)
    ours, theirs = (json.loads((f / "metrics.json").read_text()) for f in (result.path, run.folder))
    assert all(ours[name] == pytest.approx(theirs[name]) for name in ("kappa", "score", "auroc"))


@pytest.mark.parametrize(
    "names",
    [["Норма", "a, b=c; d", "=1+1", "<b>喘息</b> $x_{$ [*]"], ["0", "1", "2", "10"], ["None", "NA+", "true", "_x"]],
    ids=["signs", "numbers", "words"],
)
def test_any_class_name_lasts_from_training_to_scores(cli, train, table, run, tmp_path, names):
    renamed = dict(zip(["healthy", "wheeze", "fine crackles", "coarse crackles"], names, strict=True))
    predictions = train(table.replace({"diagnosis": renamed}), FIGURES).predictions
    assert sorted(stetho.load_model(tmp_path / "run").classes) == sorted(names)
    assert list(predictions["label"].str.lstrip("'")) == list(run.predictions["label"].map(renamed))
    assert "<b>喘息" not in (tmp_path / "run/report.html").read_text()
    scores = stetho.score(
        tmp_path / "run", tmp_path / "sheet.csv", out=tmp_path / "s.xlsx", overrides=SERIAL, reasons=2
    )
    assert list(pd.read_excel(tmp_path / "s.xlsx", dtype=str, keep_default_na=False)["prediction"]) == list(
        scores["prediction"]
    )
    again = stetho.evaluate_model(
        tmp_path / "run", tmp_path / "sheet.csv", out=tmp_path / "e", overrides=["evaluation.resamples=100", *SERIAL]
    )
    assert list(again.predictions["label"]) == list(table["diagnosis"].map(renamed))


def test_a_given_split_of_patients_is_kept(train, table, tmp_path):
    held_out = table.groupby("diagnosis").cumcount() == 0
    predictions = train(table.assign(split=np.where(held_out, "test", "train"))).predictions
    assert set(predictions["patient"][predictions["prediction"].notna()]) == set(table["patient"][held_out])
    assert stetho.load_model(tmp_path / "run").about["patients"] == (~held_out).sum()


@pytest.mark.parametrize("model", ["blend", "mahalanobis"])
def test_two_patients_a_class_are_enough(cli, save, table, tmp_path, model):
    few = table[table["diagnosis"].isin(["healthy", "wheeze"])].groupby("diagnosis").head(2)
    result = cli(
        "train", save(few), "--out", tmp_path / "run", f"model={model}", FEW[0], *SERIAL, "evaluation.resamples=100"
    )
    assert (result.status, "folds" in result.err) == (0, True), result.err
    assert read(tmp_path / "run/predictions.csv").filter(like="p_").sum(axis=1).to_numpy() == pytest.approx(1)


def test_a_class_with_one_patient_is_named(train, table):
    lone = table["diagnosis"].mask(table.index == 0, "pleural rub")
    assert "pleural rub" in train(table.assign(diagnosis=lone.where(table.index == 0, "healthy")), status=2).err
    assert "pleural rub" in train(table.assign(diagnosis=lone)).err


def test_a_measure_is_not_learned_as_a_class_for_each_patient(train, table):
    table = table.assign(fev1=table.index / 8)
    assert "has 1 patient" in train(table, "--target", "fev1", "task.kind=classes", status=2).err
    assert "'fev1' is a number" in train(table, "--target", "fev1", status=2).err  # which lda cannot predict


def test_a_column_may_have_the_name_of_one_that_training_adds(train, table):
    """A covariate called "label" must not become the label that is to be predicted."""
    halves = np.where(table.groupby("diagnosis").cumcount() < 2, "north", "south")
    scores = []
    for covariate, centre in (("smoker", "centre"), ("label", "group")):
        source = table.assign(**{covariate: table["sex"], centre: halves})
        scores.append(
            train(source, f"covariates=[{covariate}]", f"evaluation.leave_out={centre}", "--overwrite").predictions
        )
    pd.testing.assert_frame_equal(*scores)


def test_a_sheet_without_patients_is_warned_of_in_the_report(train, table, tmp_path):
    assert len(train(table.drop(columns="patient")).predictions) == len(table)
    assert "inflated" in (tmp_path / "run/report.html").read_text()


def test_a_patient_with_two_diagnoses_is_refused_by_row(train, table):
    other = table.index[table["diagnosis"] != table["diagnosis"][0]][0]
    error = train(table.assign(patient=table["patient"].mask(table.index == other, "sim001")), status=2).err
    assert "row 2" in error and f"row {other + 2}" in error


def test_bad_events_and_missing_files_keep_their_rows(call, train, save, table):
    events = table.rename(columns={"diagnosis": "sound"}).assign(start_s=0.5, end_s=4.0)
    bad = events[:4].assign(start_s=[3, 4, 500, 1], end_s=[2, 9, 4000, 2])
    bad.loc[3, "path"] = bad["path"][3].replace(".wav", "x.wav")
    both = pd.concat([bad, events, events[:1].assign(start_s=0.0, end_s=1.0)])
    scored = call("score", save(both.assign(patient=range(len(both)))[3:5], "two.csv"))
    assert (scored.status, list(read(scored.path)["status"])) == (3, ["skipped", "ok"])
    rows = train(both, status=3).predictions
    assert list(rows["status"]) == ["skipped"] * 4 + ["ok"] * (len(events) + 1)
    assert all(f"row {place + 2}" in rows["reason"][place] for place in range(4))


def test_labels_that_the_model_never_saw(call, save, table):
    assert "holds none of them" in call("evaluate", save(table.assign(diagnosis="pneumonia"))).err
    result = call("evaluate", save(table.replace({"diagnosis": {"wheeze": "pneumonia", "healthy": "Control"}})))
    assert (result.status, "pneumonia" in result.err) == (0, True), result.err
    labels = read(result.path / "predictions.csv")["label"]
    assert list(labels) == list(table["diagnosis"].replace({"wheeze": "pneumonia"}))


def test_pseudonyms_leave_no_true_name_in_outputs_or_mlflow(call, save, table, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path / 'tracked/runs.db'}")
    (tmp_path / "tracked").mkdir()
    monkeypatch.chdir(tmp_path / "tracked")
    (tmp_path / "audio").mkdir()
    paths = [
        shutil.copy(path, tmp_path / f"audio/quokkafile{n}.wav")
        for n, path in enumerate([*table["path"], table["path"][0]])
    ]
    (tmp_path / "audio/quokkaempty.wav").touch()
    rows = pd.concat([table, table[:3]]).assign(path=[*paths, "audio/quokkaempty.wav", "audio/quokkalost.wav"])
    source = save(rows.assign(patient=[f"quokkaname{n}" for n in range(len(rows))]), "audio.csv")
    for command, *more in (
        ["train", "tracking.enabled=true", FIGURES],
        ["evaluate", FIGURES],
        ["score", "--reasons"],
        ["extract"],
        ["stats"],
        ["compare", FIGURES],
    ):
        result = call(command, source, "pseudonyms=true", *more)
        assert (result.status, "quokka" in result.out) == (3, False), result.err
    written = [
        path for path in tmp_path.rglob("*") if path.is_file() and "audio" not in str(path.relative_to(tmp_path))
    ]
    assert b"diagnosis lda" in (tmp_path / "tracked/runs.db").read_bytes()
    assert not [path for path in written if b"quokka" in path.read_bytes()]
    assert "quokka" not in repr(vars(stetho.load_model(tmp_path / "train")))
