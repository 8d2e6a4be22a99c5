"""The review's server: who gets in, how edits are saved, and what a blind rater sees."""

import io
import json
import shutil
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
import soundfile
from reviewing import adding, started

import stetho
from stetho.cohort.marks import FORMATS


def test_only_its_own_page_gets_in(app):
    recording = app.id_of("P1_RLL")
    status, _, headers = app.send(app.root)
    assert status == 200
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert app.send(app.root, headers={"Host": "localhost:9000", "Origin": "http://localhost:9000"})[0] == 200  # SSH
    for path in ("/", "/api/session", "/review/web/main.js", f"/wrong/api/recordings/{recording}", "/%C3%A9/"):
        assert app.send(path)[0] == 403
    for foreign in ({"Origin": "http://other.test"}, {"Origin": "null"}, {"Host": f"other.test:{app.port}"}):
        assert app.send(f"recordings/{recording}/edits", {"id": "1", "changes": []}, foreign)[0] == 403
    assert not app.marks.exists()


def test_nothing_is_served_by_path(app, recordings, tmp_path):
    outside = shutil.copy(recordings / "P2_RLL_asthma.wav", tmp_path / "outside.wav")
    for name in ("P2_RLL_asthma.wav", str(outside), str(outside).replace("/", "%2F"), "..%2Foutside.wav"):
        assert app.send(f"recordings/{name}/sound?start_s=0&end_s=1")[0] == 404
    for name in ("review/web/../routes.py", "review/web/%2E%2E/routes.py", "report/web/clips.html"):
        assert app.send(app.root + name)[0] == 404
    assert str(recordings) not in json.dumps(app.ask("recordings"))


def test_a_bad_request_is_refused_and_saves_nothing(app):
    recording = app.id_of("P1_RLL")
    edits = f"recordings/{recording}/edits"
    assert app.send(edits, b"", {"Content-Length": str(2**30)})[0] == 413
    for body in (b"{", b"[]", b'{"id": "1", "changes": [1]}', b'{"changes": []}'):
        assert app.send(edits, body)[0] == 400
    for change in (
        adding(2, 1, "wheeze"),
        adding(1, 2, 3),
        ("author", None, "x"),
        ("reviewed_throughout", None, ["x"]),
    ):
        assert app.edit(recording, change)[0] == 400
    for query in ("start_s=nan&end_s=1", "start_s=50&end_s=51", "start_s=0&end_s=9999", ""):
        assert app.send(f"recordings/{recording}/sound?{query}")[0] == 400
    assert not list(app.marks.glob("*.json"))


def test_two_servers_merge_their_edits_and_report_a_clash(app, recordings):
    recording = app.id_of("P1_RLL")
    with started(recordings, marks=app.marks) as other, ThreadPoolExecutor(4) as pool:
        changes = [adding(n / 2, n / 2 + 0.01, "crackle") for n in range(12)]
        statuses = pool.map(lambda n: (app, other)[n % 2].edit(recording, changes[n])[0], range(12))
        assert set(statuses) == {200}
        key, _, mark = changes[0]
        assert app.edit(recording, (key, mark, mark | {"label": "fine crackle"}))[0] == 200
        stale = (key, mark, None), ("note", None, "heard twice")
        status, answer = other.edit(recording, *stale)
        assert (status, answer["theirs"][key]["label"]) == (409, "fine crackle")
        assert other.edit(recording, *stale, winner="theirs")[0] == 200
    saved = stetho.read_marks(app.marks / "P1_RLL_fibrosis.json")
    assert (len(saved), saved[0].label, saved.note) == (12, "fine crackle", "heard twice")


def test_files_that_were_there_are_not_lost(recordings, tmp_path):
    (tmp_path / "P1_RLL_fibrosis.txt").write_text("1.0\t1.5\twheeze\n")
    (tmp_path / "P2_RLL_asthma.json").write_text(cut := '{"format": "stetho-marks", "version": 1, "mar')
    (tmp_path / "P3_RLL_asthma.json").write_text(slip := cut + 'ks": [{"start_s": 1, "label": "wheeze"}]}')
    with started(recordings, marks=tmp_path) as app:
        answers = [app.edit(app.id_of(name), adding(3, 4, "exclude")) for name in ("P1_RLL", "P2", "P3")]
    assert [status for status, _ in answers] == [200, 400, 200]
    assert [mark.label for mark in stetho.read_marks(tmp_path / "P1_RLL_fibrosis.json")] == ["wheeze", "exclude"]
    assert (tmp_path / "P2_RLL_asthma.json").read_text() == cut
    assert (tmp_path / "P3_RLL_asthma.json.original").read_text() == slip


def test_blind_raters_see_no_names_and_are_ready_for_agree(recordings, tmp_path):
    for rater in ("Ana", "Ben"):
        options = {"marks": tmp_path, "rater": rater, "names": "{patient}_{site}_{diagnosis}"}
        with started(recordings, blind=True, suggestions=False, **options) as app:
            recording = app.id_of("Recording 1")
            assert app.ask(f"recordings/{recording}")["document"] == {}
            _, saved = app.edit(recording, adding(1, 2, "wheeze"), ("reviewed_throughout", None, ["wheeze"]))
            seen = json.dumps([saved, app.ask("session"), app.ask("recordings"), app.measured_rows()])
            assert [word for word in ("asthma", "fibrosis", "P1_", "findings", str(recordings)) if word in seen] == []
            assert app.send(f"recordings/{recording}/findings")[0] == 403
            assert app.send("export", {"what": "marks", "format": "csv"})[0] == 403
    agreement = stetho.agree(marks=[tmp_path / "Ana", tmp_path / "Ben"])
    assert agreement["by_label"]["wheeze"]["f1"]["value"] == 1


def test_precision_comes_from_the_random_answers_alone(app):
    app.measured_rows()
    for order, answers in (("uncertain", ["no", "no"]), ("random", ["yes", "yes", "yes", "no", "unsure"])):
        asked = app.ask("questions", {"task": "breath", "order": order})
        clips = [clip for clip in asked["clips"] if not clip["is_saved"]]
        if order == "uncertain":
            patients = {row["id"]: row["patient"] for row in app.ask("recordings")}
            assert sorted(patients[clip["recording"]] for clip in clips) == ["P1", "P2", "P3"]
        for clip, answer in zip(clips[: len(answers)], answers, strict=True):
            mark = clip["mark"] | {"picked": order, "answers": {asked["question"]: answer}}
            assert app.edit(clip["recording"], (f"mark:{mark['id']}", None, mark))[0] == 200
    tally = app.ask("questions", {"task": "breath", "order": "random"})["tally"]
    assert (tally["answered"], tally["unsure"]) == (7, 1)
    # Wilson's interval for 3 of 4.
    assert tally["share"] == pytest.approx({"value": 0.75, "low": 0.3006, "high": 0.9544}, abs=1e-4)


@pytest.mark.parametrize("format", FORMATS)
def test_exported_marks_read_back(app, format, tmp_path):
    app.edit(app.id_of("P2"), adding(1.25, 2.5, "wheeze"))
    _, content, _ = app.send("export", {"what": "marks", "format": format})
    zipfile.ZipFile(io.BytesIO(content)).extractall(tmp_path / "out")
    (file,) = (tmp_path / "out" / "marks").iterdir()
    assert [(mark.start_s, mark.end_s) for mark in stetho.read_marks(file).accepted("wheeze")] == [(1.25, 2.5)]


def test_the_exported_table_has_the_numbers_of_the_page(app):
    recording = app.id_of("P1_RLL")
    before = app.ask(f"recordings/{recording}/findings")["features"]
    app.edit(recording, adding(0, 3, "exclude"), adding(5, 6, "wheeze"))
    shown = app.ask(f"recordings/{recording}/findings")["features"]
    _, content, _ = app.send("export", {"what": "table", "format": "parquet", "unit": "recording"})
    row = pd.read_parquet(io.BytesIO(content)).set_index("recording").loc["P1_RLL_fibrosis"]
    assert shown != before
    np.testing.assert_allclose(row[list(shown)].astype(float), pd.Series(shown, dtype=float), rtol=1e-4, atol=1e-5)


def test_a_take_is_saved_exactly_and_overwrites_nothing(tmp_path):
    (folder := tmp_path / "new").mkdir()
    samples = np.random.default_rng(0).normal(0, 0.1, 8000).astype("<f4")
    with started(folder, marks=tmp_path / "marks") as app:
        files = [
            app.ask("takes?rate_hz=8000&patient=P1&site=RLL", one.tobytes())["file"] for one in (samples, -samples)
        ]
        assert app.send("takes?rate_hz=8000&patient=..%2Fup&site=RLL", samples.tobytes())[0] == 400
        assert app.ask("takes/hear?rate_hz=8000", samples.tobytes())["content"] == "neither"
        assert [(row["patient"], row["site"]) for row in app.ask("recordings")] == [("P1", "RLL")] * 2
    assert files == ["P1_RLL_1.wav", "P1_RLL_2.wav"] == sorted(path.name for path in tmp_path.rglob("*.wav"))
    np.testing.assert_array_equal(soundfile.read(folder / files[0], dtype="float32")[0], samples)


def test_one_bad_recording_says_why(recordings, tmp_path):
    shutil.copy(recordings / "P2_RLL_asthma.wav", tmp_path)
    (tmp_path / "broken.wav").write_text("no sound")
    with started(tmp_path, marks=tmp_path / "marks") as app:
        assert sorted("broken.wav" in row["problem"] for row in app.measured_rows()) == [False, True]


def test_the_command_refuses_bad_arguments(app, cli, recordings):
    for arguments, cure in ((("--port", app.port), "another --port"), (("--as", "../up"), "letters, digits")):
        result = cli("review", recordings, "--no-browser", *arguments)
        assert (result.status, result.out) == (2, "")
        assert cure in result.err


def test_the_function_and_the_folder_share_their_name():
    code = "import stetho; from stetho.review.guard import Guard; from stetho import review; assert callable(review)"
    subprocess.run([sys.executable, "-c", f"{code} and stetho.review is review"], check=True)


def test_a_models_call_is_shown(recordings, tmp_path):
    with started(recordings, marks=tmp_path, model="builtin:abnormal_recording") as app:
        recording = app.id_of("P2")
        assert app.ask(f"recordings/{recording}/findings")["suggestions"]
        assert "with a probability of" in app.ask(f"recordings/{recording}/call")[0]


def test_the_demo_says_how_to_review_its_cohort(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("stetho.stages.demo.train", lambda *_, **__: "")
    monkeypatch.setattr("stetho.stages.demo.simulate_cohort", partial(stetho.simulate_cohort, patients=2, duration_s=2))
    result = cli("demo", "--out", tmp_path)
    assert result.status == 0, result.err
    sheet = result.out.partition("stetho review ")[2].strip()
    with started(sheet, marks=tmp_path / "marks") as app:
        assert app.ask("session")["title"] == "simulated-cohort"
        assert app.ask("recordings")
