import base64
import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import probe_set
import psutil
import pytest
import yaml

import stetho
from stetho.errors import ModelFileError
from stetho.settings import load_settings
from stetho.stages.score import score
from stetho.stages.simulate.recording import simulate_cohort
from stetho.stages.train import train
from stetho.tracking import migration, store
from stetho.tracking.package import requirements
from stetho.tracking.runs import ChildRun, fetch_model, log_run

QUICK = ["features=wheezes", "model=lda", "evaluation.folds=2", "evaluation.resamples=100", "executor.jobs=1"]
QUICK = ["evaluation.figures=false", *QUICK]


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

    monkeypatch.setattr(sys, "path", list(sys.path))  # loading puts the model's copy of the code on it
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
    served = mlflow.pyfunc.load_model("models:/lungs/1")
    assert len(served.predict({"path": paths})) == 2
    pd.testing.assert_frame_equal(served.predict(str(cohort)), expected)
    assert served.predict(served.input_example)["status"].tolist() == ["ok"]


@pytest.fixture
def logged(run, monkeypatch):
    import mlflow

    monkeypatch.setattr(sys, "path", list(sys.path))
    return mlflow.pyfunc.load_model(fetch_model("models:/lungs/1").parents[1], suppress_warnings=True)


def test_a_logged_model_reads_a_table_as_score_reads_a_sheet(logged, run, cohort, tmp_path):
    paths = [str(path) for path in sorted(cohort.parent.glob("*.wav"))[:4]]
    for path, patient in (("path", "patient_id"), ("path", "Patient"), ("file", "patient")):
        table = pd.DataFrame({path: paths, patient: ["007", "007", "b", "b"], "start": 0.5, "end": 3.0})
        table.to_csv(tmp_path / "sheet.csv", index=False)
        scores = logged.predict(table)
        pd.testing.assert_frame_equal(scores, score(run.folder, tmp_path / "sheet.csv", overrides=QUICK[-1:]))
        assert set(scores["patient"]) == {"007", "b"}


def test_a_logged_model_takes_a_cohort_in_every_form(logged, run, cohort):
    paths = sorted(cohort.parent.glob("*.wav"))[:2]
    texts, whole = list(map(str, paths)), score(run.folder, cohort, overrides=QUICK[-1:])
    for given in (cohort, stetho.read_cohort(cohort)):
        pd.testing.assert_frame_equal(logged.predict(given), whole)
    expected = logged.predict(texts)
    assert expected["status"].tolist() == ["ok", "ok"]
    for given in (tuple(paths), np.array(texts), pd.Series(texts, name="wav"), pd.DataFrame({"sounds": paths})):
        pd.testing.assert_frame_equal(logged.predict(given), expected)
    assert logged.predict({"path": texts[0], "patient": "a"})["patient"].tolist() == ["a"]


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
    moved = shutil.copytree(state_home, tmp_path / "moved é#1", ignore=shutil.ignore_patterns("cache"))
    monkeypatch.setenv("STETHO_HOME", str(moved))
    with store.connect() as client:
        assert client.get_run(run.run_id).info.artifact_uri.startswith(store.artifact_root())
        assert client.get_model_version_download_uri("lungs", "1").startswith(store.artifact_root())
    assert fetch_model("models:/lungs/1").is_file()


def test_tracking_can_be_switched_off(tmp_path, monkeypatch, cli):
    monkeypatch.setenv("STETHO_HOME", str(tmp_path / "state"))
    assert log(tmp_path, "tracking.enabled=false") is None
    assert (cli("ui").status, store.database_path().exists()) == (2, False)


@pytest.mark.parametrize("hangs", [False, True])
def test_a_run_that_misses_its_server_is_kept_and_sent_later(cohort, tmp_path, monkeypatch, cli, hangs):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if hangs:
            server.listen()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:hunter2@127.0.0.1:{server.getsockname()[1]}")
        result = cli("train", cohort, "--out", tmp_path, *QUICK, "tracking.timeout_s=1")
    assert (result.status, (tmp_path / "model.stetho").exists()) == (0, True)
    assert "the server does not answer" in result.err
    assert "hunter2" not in result.err
    assert f"stetho log {tmp_path}" in result.err
    if hangs:
        return
    assert cli("log", tmp_path).status == 1
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    sent_ms, sent = time.time() * 1000, cli("log", tmp_path, "tracking.experiment=late")
    assert cli("log", tmp_path, "tracking.experiment=late").out == sent.out
    assert fetch_model(f"runs:/{sent.out.strip()}/model").read_bytes() == (tmp_path / "model.stetho").read_bytes()
    with store.connect() as client:
        info = client.get_run(sent.out.strip()).info
    assert info.start_time < info.end_time < sent_ms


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


def test_the_pages_start_from_python_and_leave_it_free(run, capsys):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    server = stetho.ui(port)
    assert (server.poll(), f"http://127.0.0.1:{port}" in capsys.readouterr().out) == (None, True)
    server.terminate()
    server.wait()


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


def test_a_served_model_scores_uploaded_audio(run, cohort, tmp_path, monkeypatch):
    package = fetch_model("models:/lungs/1").parents[1]
    assert not [line for line in (package / "requirements.txt").read_text().splitlines() if "stetho" in line]
    assert f"numpy=={np.__version__}" in (package / "requirements.txt").read_text()
    wav = cohort.parent / pd.read_csv(cohort)["path"][0]
    expected = score(run.folder, wav).filter(like="p_").iloc[0].to_dict()
    upload = {"name": "a.wav", "audio": base64.b64encode(wav.read_bytes()).decode()}
    broken = {"name": "../b.wav", "audio": base64.b64encode(b"<html>").decode()}
    for name, value in {**store.OFFLINE, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}"}.items():
        monkeypatch.setenv(name, value)
    command = ["mlflow", "models", "serve", "-m", str(package), "--env-manager", "local", "--host", "127.0.0.1"]

    def post(body):
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(f"{address}/invocations", json.dumps(body).encode(), headers)
        with urllib.request.urlopen(request, timeout=300) as answer:
            return json.load(answer, parse_constant=pytest.fail)["predictions"]

    with serving(command, tmp_path) as (address, _):
        good, bad = post({"dataframe_records": [upload, broken]})
        others = [*post({"inputs": [upload]}), *post({"dataframe_records": [{"path": str(wav)}]})]
        assert len(post(json.loads((package / "serving_input_example.json").read_text()))) == 1
        with pytest.raises(urllib.error.HTTPError, match="400"):
            post({"dataframe_records": [{"patient": "1", "age": 3}]})
    for row in (good, *others):
        assert {name: row[name] for name in expected} == pytest.approx(expected)
    assert (bad["status"], bad[next(iter(expected))]) == ("skipped", None)
    assert bad["reason"].startswith("b.wav is a web page")


def test_a_logged_model_scores_with_its_own_code_where_stetho_is_not_installed(tmp_path, cohort):
    run = train(cohort, out=tmp_path / "run", overrides=[*QUICK, "features=mfcc", "training.window_s=null"])
    package, wav = fetch_model(f"runs:/{run.run_id}/model").parents[1], next(cohort.parent.glob("*.wav"))
    script = (
        "import os, sys, mlflow.pyfunc\n"
        "sys.path[:] = [one for one in sys.path if not os.path.isfile(f'{one}/stetho/__init__.py')]\n"
        "print(mlflow.pyfunc.load_model(sys.argv[1]).predict(sys.argv[2:]).filter(like='p_').iloc[0, 0])\n"
        "assert 'stetho-code-' in sys.modules['stetho.settings.folder'].__file__"
    )
    environment = {**os.environ, **store.OFFLINE}
    printed = subprocess.check_output([sys.executable, "-c", script, package, wav], cwd=tmp_path, env=environment)
    assert float(printed) == pytest.approx(score(run.folder, wav).filter(like="p_").iloc[0, 0])


def test_a_logged_model_and_a_stage_are_found_and_nothing_strays(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "from the environment")
    run_id = log(run.folder, "tracking.register_as=staged", model=run.folder / "model.stetho", started=time.time() - 90)
    with store.connect() as client:
        logged = client.get_run(run_id)
        model = client.get_logged_model(logged.outputs.model_outputs[0].model_id)
        client.transition_model_version_stage("staged", "1", "Production")
        assert client.get_experiment(logged.info.experiment_id).name == "from the environment"
    assert (model.status, [one.key for one in model.metrics]) == ("READY", ["kappa"])
    assert logged.info.end_time - logged.info.start_time == pytest.approx(90_000, abs=1000)
    for uri in ("models:/staged/Production", f"models:/{model.model_id}", f"runs:/{run_id}/model"):
        assert fetch_model(uri).read_bytes() == (run.folder / "model.stetho").read_bytes()
    with pytest.raises(ModelFileError, match="no version in the stage Staging"):
        fetch_model("models:/staged/Staging")
    assert list(tmp_path.iterdir()) == []


def test_a_run_made_without_tracking_can_be_logged(run, tmp_path, cli):
    folder = shutil.copytree(run.folder, tmp_path / "run")
    settings = yaml.safe_load((folder / "config.yaml").read_text(encoding="utf-8"))
    assert cli("log", folder, "tracking.register_as=null").out.strip() == run.run_id
    (folder / "config.yaml").write_text(yaml.safe_dump(settings | {"tracking": {"enabled": False}}))
    with store.connect() as client:
        first, second = client.get_run(run.run_id), client.get_run(cli("log", folder).out.strip())
    assert (second.data.metrics, second.info.run_name) == (first.data.metrics, first.info.run_name)
    assert second.info.experiment_id != first.info.experiment_id
    assert [cli("log", *wrong).status for wrong in ([tmp_path], [folder, "seed=1"])] == [2, 2]


def test_a_plug_in_is_named_among_the_requirements(run):
    model = stetho.load_model(run.folder)
    sets = {"sets": [{"name": "mine", "package": "lung-lab==1.2"}]}
    features = SimpleNamespace(set_names=("mine",), to_dict=lambda: sets)
    named = requirements(replace(model, features=features, settings={"model": {"_target_": "hypothesis.Any"}}))
    assert {"lung-lab==1.2", f"hypothesis=={version('hypothesis')}"} <= set(named)


def test_an_older_database_is_upgraded_only_if_it_is_our_own(tmp_path, monkeypatch, caplog):
    from alembic import command
    from mlflow.store.db.utils import InitialBase, _get_alembic_config
    from sqlalchemy import create_engine

    def revision(path):
        with closing(sqlite3.connect(path)) as database:
            return database.execute("SELECT version_num FROM alembic_version").fetchone()[0]

    old, uri = migration._revisions()[12], f"sqlite:///{tmp_path / 'mlflow.db'}"
    InitialBase.metadata.create_all(create_engine(uri))
    command.upgrade(_get_alembic_config(uri), old)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    assert log(tmp_path, files=[]) is None
    assert ("mlflow db upgrade" in caplog.text, revision(tmp_path / "mlflow.db")) == (True, old)
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    monkeypatch.setenv("STETHO_HOME", str(tmp_path))
    assert log(tmp_path, files=[])
    assert ("Upgrading" in caplog.text, revision(next(tmp_path.glob("*.backup")))) == (True, old)


@pytest.fixture
def postgres():
    """A PostgreSQL server of this test's own, on a socket in a temporary folder."""
    found = [*filter(None, [shutil.which("initdb")]), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    if not found:
        pytest.skip("needs PostgreSQL")
    programs, user = Path(found[0]).resolve().parent, "nobody" if os.geteuid() == 0 else None  # it refuses root
    with tempfile.TemporaryDirectory() as folder:

        def call(program, *arguments):
            command = [programs / program, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        if user:
            shutil.chown(folder, user)
        call("initdb", "--username=lab", "--auth=trust", "--no-sync", "--encoding=UTF8", "--locale=C")
        call("pg_ctl", "start", "--wait", "-l", f"{folder}/log", "-o", f"-k {folder} -c listen_addresses= -F")
        try:
            yield f"postgresql+psycopg2://lab@/postgres?host={folder}"
        finally:
            call("pg_ctl", "stop", "--mode=immediate")


def test_with_postgresql_no_artifact_can_be_committed(run, postgres, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", postgres)
    monkeypatch.setenv("STETHO_HOME", str(tmp_path / "state"))
    model = run.folder / "model.stetho"
    assert log(run.folder, "tracking.register_as=shared", model=model)
    assert fetch_model("models:/shared/1").read_bytes() == model.read_bytes()
    assert (
        [one.name for one in tmp_path.iterdir()],
        len(list(tmp_path.glob("state/artifacts/**/predictions.csv"))),
    ) == (["state"], 1)
    assert log(run.folder, "tracking.experiment=Default")  # MLflow made this one, with its files in ./mlruns
    subprocess.run(["git", "init", "--quiet"], check=True)
    assert subprocess.check_output(["git", "ls-files", "--others", "--exclude-standard"]) == b""
