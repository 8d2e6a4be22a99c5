"""A study, from the files of an installed package, with every process watched for use of the network."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tomllib
from pathlib import Path, PureWindowsPath

import matplotlib
import pandas as pd
import pytest
import yaml

from stetho.cohort.read import read_cohort
from stetho.stages.simulate.recording import simulate_cohort
from stetho.stages.study.cohort import names_in_study, prepare_cohort
from stetho.stages.study.init import init
from stetho.stages.study.pipeline import configure
from stetho.tracking import store

ROOT = Path(__file__).parents[2]
DVC = str(Path(sys.executable).with_name("dvc"))

#: Records and stops every attempt to reach another process by IP, and DVC's daemon, which would escape the watch.
GUARD = """
import atexit, gc, os, socket, sys

gc.set_threshold(200_000, 20, 100)  # DVC starts a quarter sooner
atexit.register(gc.freeze)

def guard(event, arguments):
    if not event.startswith("s"):
        return
    by_ip = event in ("socket.connect", "socket.sendto") and arguments[0].family != socket.AF_UNIX
    daemon = event == "subprocess.Popen" and "daemon" in arguments[1]
    if by_ip or daemon or event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        with open(os.environ["ATTEMPTS"], "a") as file:
            print(sys.argv, event, arguments[:2], file=file)
        raise OSError("no network")

sys.addaudithook(guard)
"""


class Study:
    """Commands run as a user's would: no activated environment, and nothing that says pytest, CI or no telemetry."""

    def __init__(self, top):
        self.folder, self.attempts = top / "my study é", top / "attempts"
        (top / "guard").mkdir()
        (top / "guard/sitecustomize.py").write_text(GUARD)
        self.attempts.touch()
        self.environment = {
            "PATH": os.pathsep.join([str(Path(shutil.which("git")).parent), os.defpath]),
            "HOME": str(top),
            "LANG": "C.UTF-8",
            "PYTHONPATH": os.pathsep.join([str(top / "guard"), str(ROOT / "src")]),
            "ATTEMPTS": str(self.attempts),
            "STETHO_HOME": os.environ["STETHO_HOME"],
            "DVC_SITE_CACHE_DIR": str(top / "site-cache"),
            "OMP_NUM_THREADS": "1",
            "MPLCONFIGDIR": matplotlib.get_cachedir(),
        }

    def run(self, *command, cwd=None, status=0, **variables):
        environment = self.environment | variables
        done = subprocess.run(command, cwd=cwd or self.folder, env=environment, capture_output=True, text=True)
        self.errors = done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        assert status or self.attempts.read_text() == ""
        return done.stdout

    def stages_run(self, *arguments):
        return re.findall(r"Running stage '(\w+)'", self.run(DVC, *arguments))

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new))

    def commit(self):
        self.run("git", "add", "--all")
        self.run("git", "commit", "--quiet", "--allow-empty", "--message", "Keep")


def install(site):
    """Lay the package out as its wheel does."""
    shutil.copytree(ROOT / "src/stetho", site / "stetho")
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    for source, target in wheel["force-include"].items():
        (site / target).parent.mkdir(parents=True, exist_ok=True)
        (shutil.copytree if (ROOT / source).is_dir() else shutil.copy)(ROOT / source, site / target)
    return site


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return simulate_cohort(tmp_path_factory.mktemp("cohort"), patients=16, recordings=1, duration_s=4, easy=True)


@pytest.fixture(scope="module")
def study(cohort, tmp_path_factory):
    study = Study(top := tmp_path_factory.mktemp("study"))
    path = os.pathsep.join([str(top / "guard"), str(install(top / "site"))])
    study.run(sys.executable, "-m", "stetho", "init", study.folder, cohort, cwd=top, PYTHONPATH=path)
    assert study.run("git", "status", "--porcelain") == ""
    study.edit("conf/config.yaml", "features: default", "features: wheezes")
    study.edit("conf/config.yaml", "model: blend", "model: lda")
    study.edit("conf/evaluation/default.yaml", "folds: 5", "folds: 2")
    study.edit("conf/evaluation/default.yaml", "figures: true", "figures: false")
    study.commit()
    study.first_commit = study.run("git", "rev-parse", "HEAD").strip()
    study.first_stages = study.stages_run("repro")
    study.commit()
    return study


def test_the_watch_notices_a_connection(tmp_path):
    watched = Study(tmp_path)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        script = f"import socket; socket.socket().connect({ours.getsockname()})"
        watched.run(sys.executable, "-c", script, cwd=tmp_path, status=1)
    assert "socket.connect" in watched.attempts.read_text()


def test_no_other_command_uses_the_network(cohort, tmp_path):
    sheet, wav = str(cohort), str(next(cohort.parent.glob("*.wav")))
    (tmp_path / "ratings.csv").write_text("case,A,B\n1,x,x\n2,y,x\n3,y,y\n")
    few = ["features=wheezes", "executor.jobs=1"]
    commands = [
        ["inspect", sheet, few[1]],
        ["stats", sheet, "--out", "stats", *few],
        [
            "compare",
            sheet,
            "--out",
            "compare",
            "model=lda,logistic",
            "evaluation.folds=2",
            "training.window_s=null",
            *few,
        ],
        ["listen", sheet, "--out", "listen", "cases=2"],
        ["agree", "ratings.csv", "--out", "agree"],
        ["analyze", wav, "--out", "analyze"],
        ["separate", wav, "--out", "separate"],
        ["simulate", "sound.wav"],
        ["features"],
    ]
    script = f"from stetho.cli.main import run\nfor command in {commands}: assert run(command) == 0, command"
    Study(tmp_path).run(sys.executable, "-c", script, cwd=tmp_path)


def test_repro_runs_every_stage_once(study):
    assert study.first_stages == ["configure", "prepare", "extract", "train", "evaluate", "score"]
    assert study.stages_run("repro") == []
    trained, scored = (pd.read_csv(study.folder / name) for name in ("models/run/predictions.csv", "data/scores.csv"))
    assert (len(trained), len(scored), set(trained["patient"]) & set(scored["patient"])) == (12, 4, set())
    assert not re.search(r"\.wav|\.stetho|scores\.csv", study.run("git", "ls-files"))
    plots = json.loads(study.run(DVC, "plots", "show", "--json"))["data"]
    assert {name.rpartition("::")[2] for name in plots} == {"metrics/confusion.csv", "metrics/calibration.csv"}


def test_runs_name_their_commit_and_data_version(study):
    version = yaml.safe_load((study.folder / "data/cohort.dvc").read_text())["outs"][0]["md5"]
    with store.connect() as client:
        wanted = f"tags.`mlflow.source.git.commit` = '{study.first_commit}'"
        runs = client.search_runs([store.experiment_id(client, "stetho")], wanted)
    assert [run.data.tags["dvc.data_version"] for run in runs] == [version] * 2


def test_an_edit_reruns_only_what_it_touches(study):
    study.edit("conf/model/svm.yaml", "name: svm", "name: unused")
    study.edit("conf/tracking/default.yaml", "enabled: true", "enabled: false")
    assert study.stages_run("repro") == ["configure"]
    study.edit("conf/config.yaml", "model: lda", "model: mahalanobis")
    assert study.stages_run("repro", "train") == ["configure", "train"]
    study.run("git", "checkout", "--", ".")
    study.run(DVC, "checkout")


def test_an_experiment_changes_a_setting_and_the_figures(study):
    overrides = ["-S", "model=mahalanobis", "-S", "evaluation.folds=3", "-S", "tracking.enabled=false"]
    assert study.stages_run("exp", "run", *overrides, "train") == ["configure", "train"]
    used = yaml.safe_load((study.folder / "models/run/config.yaml").read_text())
    assert (used["model"]["name"], used["evaluation"]["folds"]) == ("mahalanobis", 3)
    assert "auroc.value" in json.loads(study.run(DVC, "metrics", "diff", "--json"))["metrics/train.json"]
    study.commit()
    experiment = (study.folder / "params.yaml").read_text()
    assert study.stages_run("repro", "--force", "configure") == ["configure"]
    assert (study.folder / "params.yaml").read_text() == experiment
    study.run("git", "reset", "--hard", "HEAD~")
    study.run(DVC, "checkout")


def test_a_clone_pulls_the_study_and_has_nothing_to_run(study, tmp_path):
    study.run(DVC, "remote", "add", "--default", "store", tmp_path / "remote")
    study.commit()
    study.run(DVC, "push")
    study.run("git", "clone", "--quiet", ".", clone := tmp_path / "clone")
    study.run(DVC, "pull", cwd=clone)
    for name in ("models/run/model.stetho", "data/cohort/audio/sim001_1.wav"):
        assert (clone / name).read_bytes() == (study.folder / name).read_bytes()
    assert json.loads(study.run(DVC, "status", "--json", cwd=clone)) == {}


def test_a_sweep_keeps_each_combination_apart_and_outlives_a_bad_one(study):
    sweep = ["--multirun", "model=lda,mahalanobis", "evaluation.folds=none,2", "tracking.enabled=no"]
    assert "Logged" not in study.run(sys.executable, "pipelines/train.py", *sweep, status=3) + study.errors
    assert "sweep failed: 0, 2" in study.errors and "Traceback" not in study.errors
    configs = sorted(study.folder.glob("multirun/*/*/models/run/config.yaml"))
    assert [yaml.safe_load(path.read_text())["model"]["name"] for path in configs] == ["lda", "mahalanobis"]


def test_optuna_sweeps_three_trials(study):
    sweeper = ["hydra/sweeper=optuna", "hydra.sweeper.direction=maximize", "hydra.sweeper.n_trials=3"]
    search = ["hydra.sweeper.n_jobs=1", "model.shrinkage=interval(0.1,0.9)", "hydra.sweep.dir=multirun/optuna"]
    study.run(sys.executable, "pipelines/train.py", "-m", *sweeper, *search, "tracking.enabled=no")
    folder = study.folder / "multirun/optuna"
    scores = [json.loads(path.read_text())["score"]["value"] for path in folder.glob("*/metrics/train.json")]
    best = yaml.safe_load((folder / "optimization_results.yaml").read_text())["best_value"]
    assert (len(scores), best) == (3, pytest.approx(max(scores), abs=1e-4))


def test_a_stage_refuses_a_misspelt_key(study):
    study.run(sys.executable, "pipelines/train.py", "+evaluation.flods=3", status=2)
    assert "Did you mean 'evaluation.folds'" in study.errors


def test_the_command_uses_the_conf_of_the_study_and_says_so(study, cli, monkeypatch):
    monkeypatch.chdir(study.folder / "data")
    own, shipped = cli("train", "--cfg"), cli("train", "--cfg", "--config-dir", "")
    assert [yaml.safe_load(one.out)["model"]["name"] for one in (own, shipped)] == ["lda", "blend"]
    assert (own.err, shipped.err) == (f"Using the study's settings in {Path('../conf')}.\n", "")


def test_params_hold_an_experiment_until_conf_changes(tmp_path, monkeypatch, caplog):
    """The first release left no header on an experiment's params.yaml."""
    watched = Study(tmp_path)
    assert init(watched.folder) == 0
    monkeypatch.chdir(watched.folder)
    composed = yaml.safe_load(Path("params.yaml").read_text())
    Path("params.yaml").write_text(yaml.safe_dump(composed | {"seed": 7}))
    watched.run("git", "-c", "user.name=a", "-c", "user.email=a@localhost", "commit", "--all", "--message", "Keep")
    for settings, seed in ((composed, 7), (composed, 7), (composed | {"pseudonyms": True}, 0)):
        configure(settings, Path())
        assert yaml.safe_load(Path("params.yaml").read_text())["seed"] == seed
    assert "replaces the experiment's values of: seed" in caplog.text
    assert "eol: lf" in watched.run("git", "check-attr", "eol", "conf/config.yaml")


def test_recordings_on_two_drives_keep_apart():
    files = [PureWindowsPath(path) for path in ("C:/a/x/1.wav", "C:/a/y/1.wav", "D:/b/1.wav")]
    assert list(names_in_study(files).values()) == [
        "audio/drive1/x/1.wav",
        "audio/drive1/y/1.wav",
        "audio/drive2/1.wav",
    ]


def test_two_ids_of_a_person_are_held_out_together(cohort, tmp_path):
    sheet = pd.read_csv(cohort)
    sheet = sheet.assign(path=[cohort.parent / path for path in sheet["path"]], other_id=sheet["patient"][::-1].values)
    sheet.to_csv(tmp_path / "given.csv", index=False)
    prepare_cohort(tmp_path / "given.csv", tmp_path / "prepared", share=0.5, seed=0)
    train = read_cohort(tmp_path / "prepared/train.csv")
    patients = set(train.table["patient"])
    assert patients == set(sheet["other_id"][sheet["patient"].isin(patients)])
    assert len({train.same_person.get(patient, patient) for patient in patients}) == 4


def test_without_a_cohort_the_study_is_simulated_and_a_full_folder_is_refused(tmp_path, cli):
    assert cli("init", tmp_path / "study").status == 0
    (tmp_path / "study/data/simulated.yaml").write_text("{patients: 8, recordings: 1, duration_s: 3}")
    prepare_cohort(tmp_path / "study/data/simulated.yaml", tmp_path / "prepared", share=0.5, seed=0)
    train, test = (read_cohort(tmp_path / f"prepared/{name}.csv").table for name in ("train", "test"))
    assert sorted(train["diagnosis"]) == sorted(test["diagnosis"]) == sorted(set(train["diagnosis"]))
    assert all(Path(path).is_file() for path in test["path"])
    again = cli("init", tmp_path / "study")
    assert (again.status, "not empty" in again.err) == (2, True)


def test_a_given_split_is_kept_but_shares_no_patient(cohort, tmp_path):
    sheet = pd.read_csv(cohort)[:4].assign(patient=list("abbc"), split=["train", "train", "test", "test"])
    sheet.assign(path=[cohort.parent / path for path in sheet["path"]]).to_csv(tmp_path / "given.csv", index=False)
    prepare_cohort(tmp_path / "given.csv", tmp_path / "prepared", share=0.25, seed=0)
    patients = [pd.read_csv(tmp_path / f"prepared/{name}.csv")["patient"].tolist() for name in ("train", "test")]
    assert patients == [["a"], ["b", "b", "c"]]


def test_a_real_layout_reads_the_same_from_the_prepared_sheet(real_data, tmp_path):
    prepare_cohort(real_data / "icbhi", tmp_path / "prepared", share=0.25, seed=0)
    before, after = (read_cohort(path) for path in (real_data / "icbhi", tmp_path / "prepared/cohort.csv"))
    pd.testing.assert_frame_equal(
        after.table.drop(columns="origin"), before.table.drop(columns="origin"), check_like=True
    )
