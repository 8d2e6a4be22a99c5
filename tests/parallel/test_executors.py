import itertools
import os
import signal
import subprocess
import sys

import probe_set
import psutil
import pytest

from stetho.errors import SettingsError, SheetError, StethoError
from stetho.parallel import Ready, open_executor
from stetho.parallel import pool as executors_pool


def _run(function, items, jobs=2, **options):
    with open_executor({"jobs": jobs}) as executor:
        return list(executor.map(function, items, **options))


@pytest.mark.parametrize("jobs", [1, 3])
def test_results_come_in_order(jobs):
    items = [Ready(-i) if i % 3 == 0 else i for i in range(300)]
    assert _run(lambda big, i: big[i], items, jobs, shared=range(300)) == [i if i % 3 else -i for i in range(300)]


def test_large_items_and_results_do_not_jam_the_pipes():
    assert all(result == b"x" * 2**20 for result in _run(bytes, [b"x" * 2**20] * 30))


def test_it_reads_only_a_little_ahead_and_leaves_no_worker():
    counter = itertools.count()
    with open_executor({"jobs": 2}) as executor:
        results = executor.map(lambda _: os.getpid(), counter)
        workers = set(itertools.islice(results, 50))
    assert next(counter) < 500
    assert len(workers - {os.getpid()}) == 2
    assert not any(map(psutil.pid_exists, workers))


def test_known_results_start_nothing():
    assert _run(None, [Ready(1), Ready(2)], warm_up=pytest.fail) == [1, 2]


def test_workers_have_one_thread_each():
    from threadpoolctl import threadpool_info, threadpool_limits

    with threadpool_limits(2):
        for jobs in (1, 2):
            assert _run(lambda _: {one["num_threads"] for one in threadpool_info()}, [0], jobs) == [{1}]


def test_an_error_keeps_its_type_and_its_turn():
    def check(number):
        if number == 5:
            raise SheetError("five")
        return number

    with open_executor({"jobs": 2}) as executor:
        results = executor.map(check, range(20))
        assert list(itertools.islice(results, 5)) == [0, 1, 2, 3, 4]
        with pytest.raises(SheetError, match="five"):
            next(results)


def test_a_killed_worker_costs_nothing_and_a_deadly_item_only_itself(tmp_path):
    def work(number):
        if number == 40 or (number == 20 and not (tmp_path / "once").exists()):
            (tmp_path / "once").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return number

    results = _run(work, range(60), on_crash=lambda _, cause: cause)
    assert results == [*range(40), "signal SIGKILL", *range(41, 60)]
    with pytest.raises(StethoError, match="died repeatedly"):
        _run(work, range(60))


def test_workers_also_start_without_fork(monkeypatch):
    monkeypatch.setattr(executors_pool, "FORK", False)
    assert _run(lambda base, power: base**power, range(5), shared=2) == [1, 2, 4, 8, 16]


@pytest.mark.parametrize(("ending", "fork"), [(signal.SIGKILL, True), (signal.SIGINT, True), (signal.SIGKILL, False)])
def test_a_script_without_a_guard_leaves_no_orphans(tmp_path, ending, fork):
    (tmp_path / "script.py").write_text(
        "import os, signal, time\n"
        "from stetho.parallel import executors, pool\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"pool.FORK &= {fork}\n"
        "def work(_):\n"
        "    os.write(1, b'%d\\n' % os.getpid())\n"
        "    time.sleep(600)\n"
        "with executors.open_executor({'jobs': 2}) as executor:\n"
        "    list(executor.map(work, range(4)))\n"
    )
    with subprocess.Popen([sys.executable, tmp_path / "script.py"], stdout=subprocess.PIPE) as parent:
        workers = [psutil.Process(int(parent.stdout.readline())) for _ in range(2)]
        parent.send_signal(ending)
    probe_set.wait_until(lambda: all(map(_has_ended, workers)), 30)
    assert parent.pid not in [worker.pid for worker in workers]


def _has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("jobs", [0, -1, "two", 1.5])
def test_a_bad_number_of_jobs_is_refused(jobs):
    with pytest.raises(SettingsError, match=r"executor\.jobs"):
        open_executor({"jobs": jobs})
