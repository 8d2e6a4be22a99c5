import math
import os
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import probe_set
import pytest

from stetho.features.records import Request
from stetho.features.spec import FeatureSpec
from stetho.files import state_folder
from stetho.parallel import open_executor
from stetho.settings import load_settings
from stetho.stages.steps.measuring import measure_all

WHOLE = ((math.nan, math.nan),)


@pytest.fixture
def trace(tmp_path, monkeypatch):
    return probe_set.install(tmp_path, monkeypatch)


@pytest.fixture
def paths(tmp_path):
    return [probe_set.write_noise(tmp_path / f"{i}.wav", seed=i) for i in range(3)]


def measure(requests, *overrides):
    spec = FeatureSpec.from_settings(load_settings(["features=probe", *overrides]))
    with open_executor({"jobs": 1}) as executor:
        return list(measure_all([Request(r, WHOLE) if isinstance(r, str) else r for r in requests], spec, executor))


def values(*arguments):
    return np.vstack([measured.given.values for measured in measure(*arguments)]).tolist()


def database():
    return state_folder() / "cache/features.sqlite"


def test_a_warm_answer_is_the_cold_one(trace, paths):
    request = Request(paths[0], ((0.2, 0.6), (5, 6)), windows_s=(0.5, 0.25))
    (cold,), (warm,) = measure([request]), measure([request])
    assert trace.take() == ["probe"]
    assert warm.info == cold.info
    for part in ("given", "windows", "breaths"):
        np.testing.assert_equal(vars(getattr(warm, part)), vars(getattr(cold, part)))
    assert len(measure([Request(paths[0], windows_s=(0.5, 0.25))])[0].windows.values) == 3
    assert trace.take() == []


def test_only_what_a_change_touches_is_measured_again(trace, paths, monkeypatch):
    first = values(paths)
    trace.take()
    mixed = values(paths, "features=second,probe", "features.second.gain=2")
    assert trace.take() == ["second"] * 3
    assert mixed == [[2 * rms, 2 * peak, rms, peak] for rms, peak in first]
    values(paths, "features=second,probe", "features.second.gain=3")
    assert trace.take() == ["second"] * 3
    values(paths, "preprocess.channel=mix")
    assert trace.take() == ["probe"] * 3
    monkeypatch.setattr(probe_set.Probe, "version", 2, raising=False)
    values(paths)
    assert trace.take() == ["probe"] * 3


def test_the_content_counts_and_not_the_name_or_date(trace, paths, tmp_path):
    first = values(paths)
    trace.take()
    assert values([shutil.copy(paths[0], str(tmp_path / "copy.wav"))]) == first[:1]
    assert trace.take() == []
    before = (tmp_path / "1.wav").stat()
    probe_set.write_noise(tmp_path / "1.wav", seed=9)
    os.utime(paths[1], ns=(before.st_atime_ns, before.st_mtime_ns))
    assert [new == old for new, old in zip(values(paths), first, strict=True)] == [True, False, True]
    assert trace.take() == ["probe"]


def test_a_url_is_cached_until_its_file_changes(trace, paths, tmp_path):
    url = (tmp_path / "0.wav").as_uri()
    first = values([url])
    assert values([url]) == first
    assert trace.take() == ["probe"]
    probe_set.write_noise(tmp_path / "0.wav", seed=9, duration_s=2)
    assert values([url]) != first


def test_a_variant_is_another_sound_but_always_the_same_one(trace, paths):
    requests = [Request(paths[0], WHOLE, variant=number) for number in range(3)]
    first = values(requests)
    database().unlink()
    assert values(requests) == first
    assert len({rms for rms, _ in first}) == 3


@pytest.mark.parametrize("damage", ["zeroblob(length(data))", "substr(data, 2)", "NULL", "7"])
def test_damaged_entries_are_measured_again(trace, paths, damage):
    first = values(paths)
    with closing(sqlite3.connect(database())) as connection, connection:
        connection.execute(f"UPDATE entries SET data = {damage} WHERE slot != 'layout'")
    assert values(paths) == values(paths) == first
    assert len(trace.take()) == 6


@pytest.mark.parametrize("damage", [lambda data: b"junk" * 99, lambda data: data[: len(data) // 2], lambda data: b""])
def test_a_damaged_file_is_started_afresh(trace, paths, damage):
    first = values(paths)
    database().write_bytes(damage(database().read_bytes()))
    assert values(paths) == values(paths) == first
    assert len(trace.take()) == 6


def test_a_cache_that_cannot_be_written_only_warns(trace, paths, monkeypatch, caplog):
    monkeypatch.setenv("STETHO_HOME", paths[0])
    assert np.isfinite(values(paths)).all()
    assert caplog.text.count("Cannot write the feature cache") == 1


def test_a_bad_file_is_tried_again_without_starting_workers(trace, paths, tmp_path, monkeypatch):
    from stetho.stages.steps import measuring

    (tmp_path / "empty.wav").touch()
    files = [*paths, str(tmp_path / "empty.wav")]
    first = [measured.reason for measured in measure(files)]
    monkeypatch.setattr(measuring, "warm_up", lambda _: pytest.fail("workers were prepared"))
    assert [measured.reason for measured in measure(files)] == first
    assert "empty" in first[-1]
