import shutil
import socket
import subprocess
import sys
import urllib.request
from contextlib import contextmanager, suppress

import pandas as pd
import probe_set
import psutil
import pytest

from stetho.errors import ModelFileError
from stetho.settings import load_settings
from stetho.stages.score import score
from stetho.stages.simulate.verb import simulate_cohort
from stetho.stages.train import train
from stetho.tracking import store
from stetho.tracking.runs import ChildRun, fetch_model, log_run

QUICK = ["features=wheezes", "model=lda", "evaluation.folds=2", "evaluation.resamples=100", "executor.jobs=1"]


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return simulate_cohort(tmp_path_factory.mktemp("cohort"), patients=16, recordings=1, duration_s=4, easy=True)


@pytest.fixture(scope="module")
def run(cohort, tmp_path_factory):
    overrides = [*QUICK, "tracking.register_as=lungs", "tracking.experiment=étude"]
    return train(cohort, out=tmp_path_factory.mktemp("run"), overrides=overrides)


def log(folder, *overrides, **options):
    options = {"metrics": {"kappa": 0.5}, "tags": {}} | options
    return log_run(name="a run", settings=load_settings(overrides), folder=folder, **options)


def test_a_run_holds_its_settings_figures_files_and_origin(run):
    with store.connect() as client:
        logged = client.get_run(run.run_id)
        assert client.get_experiment(logged.info.experiment_id).name == "étude"
        artifacts = {one.path for one in client.list_artifacts(run.run_id)}
    assert logged.info.status == "FINISHED"
    assert {"model.stetho", "metrics.json", "predictions.csv", "config.yaml", "report.html", "model"} <= artifacts
    assert {"features": "wheezes", "model.name": "lda", "evaluation.folds": "2"}.items() <= logged.data.params.items()
    assert logged.data.metrics["kappa"] == pytest.approx(run.metrics["kappa"]["value"])
    assert logged.data.metrics["kappa_low"] == pytest.approx(run.metrics["kappa"]["low"])
    assert logged.data.tags["data_hash"]


def test_the_model_scores_through_pyfunc_and_the_registry(run, cohort, monkeypatch):
    import mlflow

    expected = score(run.folder / "model.stetho", cohort)
    for uri in (f"runs:/{run.run_id}/model", f"runs:/{run.run_id}", "models:/lungs/1", "models:/lungs/latest"):
        assert fetch_model(uri).read_bytes() == (run.folder / "model.stetho").read_bytes()
    pd.testing.assert_frame_equal(score("models:/lungs/1", cohort), expected)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store.ready_store())
    monkeypatch.chdir(cohort.parent)
    scores = mlflow.pyfunc.load_model("models:/lungs/1").predict(pd.read_csv(cohort)[["path", "patient"]])
    pd.testing.assert_frame_equal(scores, expected)
    paths = pd.read_csv(cohort)["path"].tolist()[:2]
    assert len(mlflow.pyfunc.load_model(f"runs:/{run.run_id}/model").predict(paths)) == 2


@pytest.mark.parametrize("uri", ["runs:/0123/model", "models:/lungs/99", "models:/lungs@best", "models:/other/1"])
def test_a_model_that_is_not_there_is_named(run, uri):
    with pytest.raises(ModelFileError, match=f"Cannot get {uri}"):
        fetch_model(uri)


def test_any_class_name_is_a_metric_and_children_hang_from_their_parent(tmp_path):
    names = ["CAS & DAS", "Wheeze+Crackle", "ICC(2,1)", "ICC(2;1)", "哮喘", "../x", "=1+1", "x" * 300]
    metrics = {"per_class": {name: {"value": number, "low": None} for number, name in enumerate(names)}}
    for name in ("leaderboard.csv", "private.txt"):
        (tmp_path / name).touch()
    child = ChildRun("child", {"pseudonyms": {"salt": "secret"}, "seed": 1}, {"kappa": {"value": 0.25}})
    run_id = log(tmp_path, metrics=metrics, children=[child], files=["leaderboard.csv"])
    with store.connect() as client:
        parent = client.get_run(run_id)
        (logged,) = client.search_runs([parent.info.experiment_id], f"tags.mlflow.parentRunId = '{run_id}'")
        assert [one.path for one in client.list_artifacts(run_id)] == ["leaderboard.csv"]
    assert sorted(parent.data.metrics.values()) == list(range(len(names)))
    assert (logged.data.metrics, logged.data.params) == ({"kappa": 0.25}, {"seed": "1"})


def test_a_state_folder_can_be_moved(run, state_home, tmp_path, monkeypatch):
    monkeypatch.setenv("STETHO_HOME", str(shutil.copytree(state_home, tmp_path / "moved é#1")))
    with store.connect() as client:
        assert client.get_run(run.run_id).info.artifact_uri.startswith(store.artifact_root())
        assert client.get_model_version_download_uri("lungs", "1").startswith(store.artifact_root())
    assert fetch_model("models:/lungs/1").is_file()


def test_tracking_can_be_switched_off(tmp_path, monkeypatch, cli):
    monkeypatch.setenv("STETHO_HOME", str(tmp_path / "state"))
    assert log(tmp_path, "tracking.enabled=false") is None
    assert (cli("ui").status, store.database_path().exists()) == (2, False)


@pytest.mark.parametrize("hangs", [False, True])
def test_a_server_that_is_gone_does_not_cost_the_model(cohort, tmp_path, monkeypatch, cli, hangs):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if hangs:
            server.listen()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:hunter2@127.0.0.1:{server.getsockname()[1]}")
        result = cli("train", cohort, "--out", tmp_path, *QUICK, "tracking.timeout_s=1")
    assert (result.status, (tmp_path / "model.stetho").exists()) == (0, True)
    assert "the server does not answer" in result.err
    assert "hunter2" not in result.err


def test_two_first_runs_at_once_are_both_logged(tmp_path, monkeypatch):
    monkeypatch.setenv("STETHO_HOME", str(tmp_path / "state"))
    script = (
        "from pathlib import Path; from stetho.tracking.runs import log_run\n"
        "assert log_run(name='first', settings={}, metrics={}, folder=Path(), tags={})"
    )
    processes = [subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0]
    with store.connect() as client:
        assert len(client.search_runs([store.experiment_id(client, "stetho")])) == 2


@contextmanager
def serving(command, folder):
    """Start a server on a free port of loopback, and yield its address and the processes that it consists of."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    server = psutil.Popen([sys.executable, "-m", *command, "--port", str(port)], cwd=folder)

    def answers():
        assert server.poll() is None
        with suppress(OSError), urllib.request.urlopen(f"http://127.0.0.1:{port}/health", timeout=5):
            return True

    try:
        probe_set.wait_until(answers, 300)
        yield f"http://127.0.0.1:{port}", [server, *server.children(recursive=True)]
    finally:
        for process in [*server.children(recursive=True), server]:
            process.kill()
        server.wait()


def test_the_pages_show_the_run_on_loopback_only(run, tmp_path):
    with serving(["stetho", "ui"], tmp_path) as (address, processes):
        with urllib.request.urlopen(f"{address}/get-artifact?run_uuid={run.run_id}&path=report.html") as page:
            assert page.read() == (run.folder / "report.html").read_bytes()
        sockets = [one for process in processes for one in process.net_connections()]
        assert {one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_a_tracking_server_takes_the_run_and_gives_the_model_back(run, tmp_path, monkeypatch, capsys):
    database = shutil.copy(store.database_path(), tmp_path / "server.db")
    for name, value in {**store.OFFLINE, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}.items():
        monkeypatch.setenv(name, value)
    command = [
        "mlflow",
        "server",
        "--host",
        "127.0.0.1",
        "--workers",
        "1",
        "--backend-store-uri",
        f"sqlite:///{database}",
    ]
    with serving(command, tmp_path) as (address, _):
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        monkeypatch.setenv("STETHO_HOME", str(tmp_path / "state"))
        model = run.folder / "model.stetho"
        assert log(run.folder, "tracking.experiment=served", "tracking.register_as=served", model=model)
        assert fetch_model("models:/served/1").read_bytes() == model.read_bytes()
    assert list((tmp_path / "mlartifacts").rglob("report.html"))
    assert not (tmp_path / "state").exists()
    assert capsys.readouterr().out == ""
