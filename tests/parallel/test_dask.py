import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import probe_set
import psutil
import pytest

from stetho.errors import SettingsError, SheetError, StethoError
from stetho.parallel import Ready, open_executor
from stetho.stages.extract import extract


@pytest.fixture
def trace(tmp_path, monkeypatch):
    return probe_set.install(tmp_path, monkeypatch)


@pytest.fixture
def address(trace):
    """A scheduler on loopback with two worker processes, which nothing restarts."""
    from distributed import LocalCluster

    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=options) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--no-nanny"]
        command += ["--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            probe_set.wait_until(lambda: len(cluster.scheduler.workers) == 2)
            yield cluster.scheduler_address
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_gives_the_local_table_though_a_worker_is_killed(address, trace, tmp_path, monkeypatch):
    for number in range(40):
        probe_set.write_noise(tmp_path / f"audio/{number}.wav", seed=number)
    overrides = ["features=probe", "features.probe.pause_s=0.03", f"executor.address={address}"]

    def kill_one():
        probe_set.wait_until(lambda: len({pid for _, pid in trace.lines()}) == 2)
        os.kill(int(trace.lines()[-1][1]), signal.SIGKILL)
        return len(trace.lines())

    with ThreadPoolExecutor(1) as threads:
        done_at_kill = threads.submit(kill_one)
        remote = extract(tmp_path / "audio", overrides=overrides)
    assert done_at_kill.result() < 40
    assert str(os.getpid()) not in {pid for _, pid in trace.lines()}
    trace.take()
    pd.testing.assert_frame_equal(extract(tmp_path / "audio", overrides=overrides), remote)
    assert trace.take() == []
    monkeypatch.setenv("STETHO_HOME", str(tmp_path / "other"))
    pd.testing.assert_frame_equal(extract(tmp_path / "audio", overrides=["features=probe", "executor.jobs=1"]), remote)


def test_a_local_cluster_stays_on_loopback_and_outlives_a_deadly_item():
    import dask

    def work(deadly, number):
        if number == deadly:
            os.kill(os.getpid(), signal.SIGKILL)
        if number < 0:
            raise SheetError("negative")
        return number

    me = psutil.Process()
    before = set(me.net_connections())
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        open_executor({"kind": "dask", "jobs": 1}) as executor,
    ):
        results = executor.map(work, [0, Ready("known"), 1, 2, 3, 4], shared=4, on_crash=lambda *_: "crashed")
        assert list(results) == [0, "known", 1, 2, 3, "crashed"]
        with pytest.raises(SheetError, match="negative"):
            list(executor.map(work, [-1], shared=None))
        sockets = {one for process in (me, *me.children()) for one in process.net_connections()} - before
        assert {one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_a_scheduler_that_is_not_there_is_named():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # bound but not listening, so nobody else has the port
        settings = {"address": f"tcp://127.0.0.1:{ours.getsockname()[1]}", "timeout_s": 0.2}
        with open_executor(settings) as executor, pytest.raises(SettingsError, match="No Dask scheduler answers"):
            list(executor.map(abs, [1]))


def test_a_worker_without_stetho_says_so_and_lives(tmp_path):
    from distributed import LocalCluster

    script = "import sys; sys.modules['stetho'] = None; from distributed.cli.dask_worker import main; main()"
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=options) as cluster:
        command = [sys.executable, "-c", script, cluster.scheduler_address, "--no-nanny", "--host", "127.0.0.1"]
        worker = subprocess.Popen([*command, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"], cwd=tmp_path)
        try:
            with open_executor({"address": cluster.scheduler_address}) as executor:
                with pytest.raises(StethoError, match=r"has no stetho.*Install stetho"):
                    list(executor.map(abs, [-1]))
                assert worker.poll() is None
        finally:
            worker.kill()
            worker.wait()
