"""A study, from the files of an installed package, with every process watched for use of the network."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
import yaml

from stetho.cohort.read import read_cohort
from stetho.stages.simulate.verb import simulate_cohort
from stetho.stages.study.cohort import prepare_cohort
from stetho.tracking import store

ROOT = Path(__file__).parents[2]
DVC = str(Path(sys.executable).with_name("dvc"))

#: Records and stops every attempt to reach another process by IP, and DVC's daemon, which would escape the watch.
GUARD = """
import os, socket, sys

def guard(event, arguments):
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
            "PYTHONPATH": str(top / "guard"),
            "ATTEMPTS": str(self.attempts),
            "STETHO_HOME": os.environ["STETHO_HOME"],
            "DVC_SITE_CACHE_DIR": str(top / "site-cache"),
            "OMP_NUM_THREADS": "1",
            "MPLCONFIGDIR": matplotlib.get_cachedir(),
        }

    def run(self, *command, cwd=None, status=0, **variables):
        environment = self.environment | variables
        done = subprocess.run(command, cwd=cwd or self.folder, env=environment, capture_output=True, text=True)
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
    path = os.pathsep.join([study.environment["PYTHONPATH"], str(install(top / "site"))])
    study.run(sys.executable, "-m", "stetho", "init", study.folder, cohort, cwd=top, PYTHONPATH=path)
    assert study.run("git", "status", "--porcelain") == ""
    study.edit("conf/config.yaml", "features: acoustic", "features: wheezes")
    study.edit("conf/config.yaml", "model: blend", "model: lda")
    study.edit("conf/evaluation/default.yaml", "folds: 5", "folds: 2")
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
    study.run("git", "checkout", "HEAD", "--", ".")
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


def test_multirun_keeps_each_combination_apart(study):
    study.run(sys.executable, "pipelines/train.py", "--multirun", "model=lda,mahalanobis", "tracking.enabled=false")
    configs = sorted(study.folder.glob("multirun/*/*/models/run/config.yaml"))
    assert [yaml.safe_load(path.read_text())["model"]["name"] for path in configs] == ["lda", "mahalanobis"]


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
