"""Two runs never both believe that an output is theirs, and JSON is valid on any standard output."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from stetho.errors import InputError
from stetho.files import atomic_file, atomic_folder, to_json
from stetho.tables.write import TableWriter, write_table


def test_a_table_that_appeared_meanwhile_stays(tmp_path):
    path = tmp_path / "scores.csv"
    with pytest.raises(InputError, match="--overwrite"), TableWriter(path, overwrite=False) as slow:
        slow.write(pd.DataFrame({"run": [1]}))
        write_table(pd.DataFrame({"run": [2]}), path, overwrite=False)
    assert pd.read_csv(path)["run"].tolist() == [2] and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("kind", ["file", "new folder", "empty folder"])
def test_of_runs_that_finish_at_once_one_wins(tmp_path, kind):
    def run(path, number, barrier):
        try:
            with (atomic_file if kind == "file" else atomic_folder)(path, overwrite=False) as draft:
                for file in [draft] if kind == "file" else [draft / name for name in "abcdef"]:
                    file.write_text(str(number))
                barrier.wait(30)
        except InputError:
            return None
        return str(number)

    for attempt in range(10):
        path, barrier = tmp_path / str(attempt), threading.Barrier(4)
        if kind == "empty folder":
            path.mkdir()
        with ThreadPoolExecutor(4) as pool:
            (winner,) = filter(None, pool.map(run, [path] * 4, range(4), [barrier] * 4))
        assert {file.read_text() for file in ([path] if kind == "file" else path.iterdir())} == {winner}


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp932", "utf-8"])
def test_json_survives_any_standard_output(encoding):
    value = {"Sévère": ["哮喘", "🫁", "±"]}
    assert json.loads(to_json(value).encode(encoding, "backslashreplace")) == value
