"""``stetho analyze`` says what it hears, and gives no finding that the sound cannot support."""

import re
from statistics import median

import numpy as np
import pytest
from matplotlib.figure import Figure

import stetho

FEW = "features=crackles,breathing,bands"
KNOCKS = np.random.default_rng(0).normal(0, 0.01, 32000) + 0.5 * (np.arange(32000) % 1700 == 0), 4000


def test_the_summary_leads_with_what_is_heard_and_few_findings_clear_nobody():
    samples = np.pad(stetho.simulate_recording(10).samples, (16000, 0))
    analysis = stetho.analyze((samples, 8000), overrides=[FEW])
    heard = analysis.summary.splitlines()[1]
    assert re.fullmatch(r"Heard: +breath sounds; 10.0 s of 12.0 s usable; left out: silence 2.0 s", heard)
    assert analysis.values["withheld"] is None
    assert "do not mean a healthy chest" in analysis.summary


def test_sound_without_breath_has_no_finding_anywhere_and_keeps_its_keys(tmp_path):
    analysis = stetho.analyze(KNOCKS, overrides=[FEW], out=tmp_path)
    values, page = analysis.values, (tmp_path / "report.html").read_text()
    assert values["withheld"] == "no chest sound is heard"
    assert values.keys() == stetho.analyze(stetho.simulate_recording(4), overrides=[FEW]).values.keys()
    assert not any(values[key] for key in ("crackles", "clicks", "wheezes", "breaths", "phases"))
    assert {values[key] for key in ("crackle_rate_per_s", "wheeze_rate_percent", "breathing_rate_per_min")} == {None}
    assert {name.partition(".")[0] for name, value in values["features"].items() if value is not None} == {"bands"}
    assert (tmp_path / "labels.txt").read_text() == ""
    for text in (analysis.summary, analysis._repr_html_(), page):
        assert "does not mean that there are none" in text
        assert not re.search("healthy range|none found|None was found", text)
    assert any("Withheld" in text.get_text() for text in analysis.plot(Figure().subplots()).texts)


def test_any_sound_is_measured_on_request_but_not_set_against_healthy_chests():
    analysis = stetho.analyze(KNOCKS, overrides=[FEW, "preprocess.keep_artefacts=true"])
    assert analysis.values["withheld"] is None
    assert len(analysis.values["crackles"] + analysis.values["clicks"]) > 10
    assert "healthy recordings have" not in analysis.summary


@pytest.mark.parametrize("name", ["44514_PV", "40840_PV"])
def test_a_heart_is_sent_to_its_protocol(real_data, name):
    analysis = stetho.analyze(next(real_data.glob(f"circor/**/{name}.flac")), overrides=[FEW])
    assert (analysis.values["crackles"], analysis.values["breathing_rate_per_min"]) == ([], None)
    assert "--protocol heart" in analysis.summary


def test_one_patients_sites_agree_on_the_rate_and_expiration_is_not_the_shorter(real_data):
    sites = [
        stetho.analyze(path, overrides=["features=bands"]).values for path in real_data.glob("twelve-sites/H007_*")
    ]
    rates = [values["breathing_rate_per_min"] for values in sites if values["breathing_rate_per_min"]]
    assert len(rates) >= 6
    assert max(rates) < 1.4 * min(rates)
    for values in sites:
        inward, outward = (
            [phase["end_s"] - phase["start_s"] for phase in values["phases"] if phase["kind"] == kind]
            for kind in ("inspiration", "expiration")
        )
        assert not inward or not outward or median(outward) >= median(inward)
