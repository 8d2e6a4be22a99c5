"""Cohorts behind URLs: inside an archive, and on a web server of the test's own."""

import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest

import stetho
from stetho.stages.steps import measuring

QUICK = ["features=quality", "executor.jobs=1"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    top = tmp_path_factory.mktemp("site")
    sheet = pd.read_csv(stetho.simulate_cohort(top / "my audio", patients=4, recordings=1, duration_s=3))
    (top / "sheets").mkdir()
    sheet.assign(path="../my audio/" + sheet["path"]).to_csv(top / "sheets/cohort.csv", index=False)
    sheet.assign(path="my audio/" + sheet["path"]).to_csv(top / "top.csv", index=False)
    return top


def measured(cohort):
    return stetho.extract(cohort, overrides=QUICK).filter(regex=r"^quality\.|^status$")


@pytest.mark.parametrize("inner", ["top.csv", "sheets/cohort.csv"])
def test_a_sheet_in_a_zip_finds_its_recordings(site, tmp_path, inner):
    archive = shutil.make_archive(str(tmp_path / "all"), "zip", site)
    pd.testing.assert_frame_equal(measured(f"zip://{inner}::{archive}"), measured(site / "top.csv"))


def test_files_with_only_a_date_are_cached(site, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            first = measured(url := f"http://127.0.0.1:{server.server_port}/sheets/cohort.csv")
            monkeypatch.setattr(measuring, "measure_request", None)
            pd.testing.assert_frame_equal(measured(url), first)
        finally:
            server.shutdown()
    assert set(first["status"]) == {"ok"}
