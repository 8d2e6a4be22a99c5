"""Listening studies without a browser: what the site holds, and what becomes of saved answers."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile

STORED = Path(__file__).parent / "stored"


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """Eight recordings that differ in rate, length and level, with telling names and metadata."""
    folder, rng, rows = tmp_path_factory.mktemp("cohort"), np.random.default_rng(0), []
    for n in range(8):
        rate_hz, name = (4000, 11025)[n % 2], f"ward=7, secret{n}.wav"
        with soundfile.SoundFile(folder / name, "w", rate_hz, 1) as file:
            file.title = "secret title"
            file.write(rng.normal(size=round(rate_hz * (2 + n / 4))) * 0.002 * (1 + 8 * n))
        rows.append((name, f"hidden{n // 2}", ("sarcoid", "control")[n // 4], ("L1", "R3")[n % 2], 0.5, 1.5))
    table = pd.DataFrame(rows, columns=["path", "patient", "diagnosis", "site", "start_s", "end_s"])
    table.to_csv(folder / "events.csv", index=False)
    table.iloc[:, :4].to_csv(folder / "cohort.csv", index=False)
    return folder / "cohort.csv"


@pytest.fixture
def listen(cli, tmp_path):
    """Write a study, and return its key and what its page is told."""

    def run(*arguments, status=0):
        result = cli("listen", *arguments, "--out", tmp_path / "study")
        assert result.status == status, result.err
        if status == 2:
            return result.err
        page = (tmp_path / "study/site/index.html").read_text(encoding="utf-8")
        told = re.search(r'id="study-data"[^>]*>(.*?)</script>', page)[1]
        return json.loads((tmp_path / "study/key.json").read_text(encoding="utf-8")), json.loads(told)

    return run


def save(path, key, rater, answer, **more):
    entries = [{"item": item, "answers": answer(key["cases"][case])} for item, case in key["items"].items()]
    content = {"format": "stetho-answers", "version": 1, "study": key["study"], "rater": rater, "answers": entries}
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(content | more))
    return path


def test_nothing_in_the_site_gives_a_case_away(listen, cohort, tmp_path):
    key, told = listen(cohort, "repeat_fraction=0.25")
    site = tmp_path / "study/site"
    for file in filter(Path.is_file, site.rglob("*")):
        assert not re.search(rb"secret|hidden\d|sarcoid|ward=", file.name.encode() + file.read_bytes())
    sounds = list(site.glob("audio/*.wav"))
    assert (len(key["cases"]), len(sounds), len({file.read_bytes()[44:2000] for file in sounds})) == (8, 10, 10)
    assert {soundfile.info(file).samplerate for file in sounds} == {8000}
    assert [soundfile.read(file)[0].std() for file in sounds] == pytest.approx([0.1] * 10, rel=0.03)
    assert [item["id"] for item in told["items"]] == sorted(key["items"])
    assert {tuple(sorted(item)) for item in told["items"]} == {("block", "id")}
    assert len({(key["items"][item["id"]], item["block"]) for item in told["items"]}) == 10  # twins are blocks apart

    again, _ = listen(cohort, "repeat_fraction=0.25", "--overwrite")
    assert not again["items"].keys() & key["items"].keys()
    assert json.loads((tmp_path / f"study/key-{key['study']}.json").read_text(encoding="utf-8")) == key


def test_an_event_plays_its_own_stretch_and_a_broken_file_is_skipped(listen, cohort, tmp_path):
    (tmp_path / "empty.wav").touch()
    key, _ = listen(cohort.with_name("events.csv"), "unit=event", "cases=3", "repeat_fraction=0", "rate_hz=4000")
    item, name = next(
        (i, c) for i, c in key["items"].items() if soundfile.info(key["cases"][c]["path"]).samplerate == 4000
    )
    played, source = (
        soundfile.read(tmp_path / f"study/site/audio/{item}.wav")[0],
        soundfile.read(key["cases"][name]["path"])[0],
    )
    assert len(key["items"]) == 3
    assert np.corrcoef(played[:4000], source[2000:6000])[0, 1] > 0.99
    assert len(listen(cohort, tmp_path / "empty.wav", "--overwrite", status=3)[0]["cases"]) == 8


def test_the_least_sure_cases_come_first(listen, cohort, tmp_path):
    sure = [0.99, 0.52, 0.1, 0.45, 0.8, 0.02, 0.65, 0.95]
    scores = pd.DataFrame({"recording": [f"ward=7, secret{n}" for n in range(8)], "prediction": "a", "p_a": sure})
    scores.assign(p_b=1 - scores["p_a"]).to_csv(tmp_path / "scores.csv", index=False)
    key, told = listen(cohort, "--scores", tmp_path / "scores.csv", "cases=4", "repeat_fraction=0")
    assert told["blocks_in_order"]
    assert {key["items"][item["id"]][-1]: item["block"] for item in told["items"]} == {"1": 0, "3": 0, "6": 1, "4": 1}


def test_own_questions_keep_their_words_and_become_label_columns(listen, cli, cohort, tmp_path):
    questions = tmp_path / "questions.yaml"
    questions.write_text(
        "wheeze: [no, yes]\nloudness: {text: '</script>', choices: [soft, usual, loud], ordered: true}"
    )
    key, told = listen(cohort, "--questions", questions)
    assert [(one["text"], one["choices"][0]) for one in told["questions"]] == [("wheeze", "no"), ("</script>", "soft")]
    for rater in "AB":
        save(
            tmp_path / f"in/{rater}.json",
            key,
            rater,
            lambda c: {"wheeze": "yes", "loudness": "loud" if c["site"] == "L1" else "soft"},
        )
    result = json.loads(cli("agree", tmp_path / "in", "--json", "--out", tmp_path / "out").out)
    assert (result["questions"]["loudness"]["scale"], result["questions"]["loudness"]["kappa"]["value"]) == (
        "ordinal",
        1,
    )
    assert list(pd.read_csv(tmp_path / "out/consensus.csv")) == ["path", "patient", "site", "wheeze", "loudness"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site: [a, b]", "own column"),
        ("q: [a, A]", "different choices"),
        ("q: {choises: [a]}", "mean 'choices'"),
        ("q: a: b", "YAML"),
    ],
)
def test_unusable_questions_get_a_cause(listen, cohort, tmp_path, text, message):
    (tmp_path / "questions.yaml").write_text(text)
    assert message in listen(cohort, "--questions", tmp_path / "questions.yaml", status=2)


def test_real_and_simulated_sounds_look_alike_and_are_tested_against_chance(listen, cli, cohort, tmp_path):
    key, _ = listen(cohort, "--protocol", "real-or-simulated", "cases=8")
    files = list((tmp_path / "study/site/audio").glob("*.wav"))
    levels = [soundfile.read(file)[0].std() for file in files]
    assert sorted(case["source"] for case in key["cases"].values()) == ["real"] * 4 + ["simulated"] * 4
    assert len({(file.stat().st_size, file.read_bytes()[:44]) for file in files}) == 1
    assert max(levels) / min(levels) < 1.01

    def judged(answer):
        saved = save(tmp_path / "answers.json", key, "A", lambda case: {"origin": answer(case)})
        return json.loads(cli("agree", saved, "--json").out)["real_or_simulated"]

    knowing, trusting = judged(lambda case: f"Probably {case['source']}"), judged(lambda case: "Probably real")
    assert (knowing["accuracy"]["value"], knowing["differs_from_chance"]) == (1, True)
    assert knowing["raters"]["A"]["p_value"] == pytest.approx(2 * 0.5**8)
    assert (trusting["accuracy"]["value"], trusting["p_value"]) == (0.5, 1)


def test_an_exam_of_recordings_without_feedback_holds_no_answers(listen, cohort):
    key, told = listen(cohort, "--protocol", "exam", "exam.feedback=false")
    assert sorted(case["diagnosis"] for case in key["cases"].values()) == ["control"] * 2 + ["sarcoid"] * 2
    assert [site["name"] for site in told["items"][0]["sites"]] == ["left upper back", "right lower back"]
    assert not re.search(r'"finding"|hidden|sarcoid|control', json.dumps(told["items"]))
    assert all(item["marking"] is None for item in told["items"])


def test_the_first_stored_formats_still_read_after_the_study_has_moved(cli, tmp_path):
    study = shutil.copytree(STORED, tmp_path / "study")
    (study / "a.wav").touch()
    result = json.loads(cli("agree", study, "--json", "--out", tmp_path / "out").out)
    assert result["raters"]["Rater A"]["group"] == "students"
    assert result["raters"]["Rater A"]["self_agreement"]["percent_agreement"] == 0
    sheet = pd.read_csv(tmp_path / "out/consensus.csv", dtype=str).set_index("patient")
    assert sheet.loc["007", ["path", "label"]].tolist() == [str(study / "a.wav"), "Normal"]
    assert (float(sheet.loc["008", "end_s"]), sheet.loc["008", "label"]) == (2.5, "Wheeze")


def test_a_later_save_replaces_an_earlier_one(cli, tmp_path):
    key = json.loads((STORED / "key-v1.json").read_text())
    for name, day, label in (("a (1)", "02", "Wheeze"), ("a", "01", "Normal")):
        save(tmp_path / f"{name}.json", key, "A", lambda _, label=label: {"label": label}, saved=f"2026-01-{day}")
    result = cli("agree", tmp_path, "--key", STORED / "key-v1.json", "--json")
    assert json.loads(result.out)["consensus"]["counts"] == {"Wheeze": 2}
    assert "a.json is left out" in result.err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "Upgrade"),
        ("]\n}", "", "cut short"),
        ("qbxmtrwzkdhnfc", "other", "another study"),
        ("tgpfjwnskxbqdm", "other", "not in the key"),
        ('"Normal"', '"Snore"', "no choice"),
        ('"Rater A"', "null", "damaged"),
    ],
)
def test_unusable_answers_get_a_cause(cli, tmp_path, old, new, message):
    (tmp_path / "a.json").write_text((STORED / "answers-v1.json").read_text().replace(old, new))
    result = cli("agree", tmp_path / "a.json", "--key", STORED / "key-v1.json")
    assert (result.status, message in result.err, "a.json" in result.err) == (2, True, True)


def test_a_key_that_is_nowhere_near_is_asked_for(cli, tmp_path, monkeypatch):
    (far := tmp_path / "a/b/c").mkdir(parents=True)
    monkeypatch.chdir(far)
    assert "--key" in cli("agree", shutil.copy(STORED / "answers-v1.json", far)).err
