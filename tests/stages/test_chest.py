import json
import shutil

import numpy as np
import pandas as pd
import pytest
from report.browsing import PHONE, opened

from stetho.audio.read import read_channels
from stetho.audio.write import write_wav
from stetho.stages.chest.examples import EXAMPLES, write_example


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chest")
    for name in EXAMPLES:
        write_example(name, folder / name)
    return folder


@pytest.fixture
def analyse(cli, examples, tmp_path):
    """Run an example as its hint says, and return the JSON and the truth."""

    def run(name):
        result = cli("chest", *EXAMPLES[name][1].format(examples / name).split(), "--json", "--out", tmp_path / "out")
        assert result.status == 0, result.err
        assert "<img" in (tmp_path / "out/report.html").read_text()
        return json.loads(result.out), json.loads((examples / name / "truth.json").read_text())

    return run


def test_locate_gives_each_wheeze_its_distance(analyse):
    found, truth = analyse("locate")
    for source, true in zip(found["sources"], truth["sources"], strict=True):
        assert {key: source[key] for key in true} == pytest.approx(true, rel=0.03)


def test_swapped_channels_give_nulls_and_the_reason(cli, examples, tmp_path):
    write_wav(tmp_path / "swapped.wav", read_channels(examples / "locate/sound.wav").samples[::-1], 8000)
    sources = json.loads(cli("chest", "locate", tmp_path / "swapped.wav", "--json").out)["sources"]
    assert [(source["dipole_cm"], "negative" in source["reason"]) for source in sources] == [(None, True)] * 3


def test_locate_gives_each_crackle_its_depth(analyse):
    found, truth = analyse("crackles")
    depths = [crackle["depth_cm"] for crackle in found["crackles"] if not crackle["reason"]]
    assert depths == pytest.approx([crackle["depth_cm"] for crackle in truth["crackles"]], rel=0.2)


def test_the_transfer_function_keeps_a_long_delay(cli, tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.1, 20000)
    write_wav(tmp_path / "pair.wav", [noise, 0.5 * np.roll(noise, 28)], 4000)
    assert (
        cli("chest", "locate", tmp_path / "pair.wav", "locate.sensor=microphones", "--out", tmp_path / "o").status == 0
    )
    table = pd.read_csv(tmp_path / "o/transfer.csv").iloc[5:200]
    transfer = 10 ** (table["gain_db"] / 20) * np.exp(1j * np.radians(table["phase_deg"]))
    assert transfer.to_numpy() == pytest.approx(
        0.5 * np.exp(-2j * np.pi * 0.007 * table["frequency_hz"].to_numpy()), abs=0.02
    )


def test_sounding_gives_delays_and_speeds(analyse):
    found, truth = analyse("sounding")
    delays_ms = [ms for own in truth["delays_ms"].values() for ms in own]
    assert [arrival["delay_ms"] for arrival in found["arrivals"]] == pytest.approx(delays_ms, abs=0.1)
    assert found["arrivals"][0]["speed_m_s"] == pytest.approx(0.18 / 0.0021, rel=0.02)


def test_the_written_probe_is_recognised(cli, tmp_path):
    assert cli("chest", "probe", tmp_path / "probe.wav").status == 0
    probe = read_channels(tmp_path / "probe.wav").samples[0]
    write_wav(tmp_path / "heard.wav", [np.roll(probe, 200), probe], 48000)
    found = json.loads(cli("chest", "sounding", tmp_path / "heard.wav", "sounding.reference=2", "--json").out)
    assert found["used_probe"]
    assert [arrival["delay_ms"] for arrival in found["arrivals"]] == pytest.approx([200 / 48], abs=0.01)


def test_waves_gives_the_line_and_says_when_it_guesses_the_distance(analyse, cli, examples):
    found, _ = analyse("waves")
    assert found["group_line"]["slope_m_s_per_hz"] == pytest.approx(0.032, rel=0.05)
    guessed = cli("chest", "waves", examples / "waves/sound.wav", "--json")
    assert not found["distance_assumed"] and json.loads(guessed.out)["distance_assumed"]
    assert "5 cm was assumed" in guessed.err


def test_the_map_shows_the_ill_sites(analyse, tmp_path, browser):
    found, truth = analyse("map")
    lungs = pd.read_csv(tmp_path / "out/sites.csv").dropna(subset="side").set_index("site")
    assert sorted(lungs["ventilation.share_percent"].nsmallest(3).index) == truth["quiet_with_crackles"]
    assert lungs["ventilation.share_percent"].sum() == pytest.approx(100)
    levels = lungs.groupby("side")["spectrum.rms_db"].mean()
    (sides,) = (row for row in found["sides"] if row["feature"] == "spectrum.rms_db")
    assert sides["left_minus_right"] == pytest.approx(levels["left"] - levels["right"], abs=0.001)
    page = browser.new_page()
    page.goto((tmp_path / "out/report.html").as_uri())
    assert page.locator("#back .site").count() == page.locator("#front .site").count() == 8
    page.select_option("#feature", label="Wheeze (% of the time)")
    assert f"{lungs['wheezes.rate_percent']['L1']:.3g}" in page.locator(".site", has_text="L1").text_content()
    page.select_option("#group", label="Crackles")
    offered = page.locator("#feature option").all_inner_texts()
    assert len(set(offered)) == len(offered) > 5 and not any("crackles." in text for text in offered)
    assert page.inner_text("#title") == offered[0]


def test_the_four_areas_of_the_heart_are_drawn_around_the_sternum(cli, examples, tmp_path, browser):
    areas = ("AV", "PV", "TV", "MV")
    for site, samples in zip(areas, read_channels(examples / "map/sound.wav").samples, strict=False):
        write_wav(tmp_path / f"in/P1_{site}.wav", samples, 4000)
    options = "--names", "{patient}_{site}", "--out", tmp_path / "out", "features=wheezes", "executor.jobs=1"
    result = cli("chest", "map", tmp_path / "in", *options)
    assert "features=heart" in result.err and "healthy" not in result.out
    with opened(browser, tmp_path / "out/report.html", PHONE) as page:
        av, pv, tv, mv = (page.locator("#front .site", has_text=site).bounding_box() for site in areas)
        assert av["x"] < PHONE / 2 - av["width"] < tv["x"] < mv["x"]
        assert av["y"] == pytest.approx(pv["y"]) and pv["y"] < tv["y"] < mv["y"]
        assert page.locator("#simulated, #cards:visible").count() == 0


def test_a_map_of_files_keeps_going_and_follows_its_layout(cli, examples, tmp_path):
    for site, samples in zip(("a", "b", "c"), read_channels(examples / "map/sound.wav").samples, strict=False):
        write_wav(tmp_path / f"in/P1_{site}.wav", samples, 4000)
    (tmp_path / "in/P1_d.wav").write_bytes(b"")
    (tmp_path / "layout.csv").write_text("site,place\na,left lower back\nb,right lower back\n")
    options = "--names", "{patient}_{site}", "--layout", tmp_path / "layout.csv", "--out", tmp_path / "out"
    result = cli("chest", "map", tmp_path / "in", "features=wheezes", "executor.jobs=1", *options)
    table = pd.read_csv(tmp_path / "out/sites.csv", keep_default_na=False)
    assert result.status == 3 and "place is unknown: c" in result.err
    assert table["side"].tolist() == ["left", "right", "", ""]
    assert table["status"].tolist() == ["ok", "ok", "ok", "skipped"]


def test_a_grid_gives_its_sources_and_an_animation(analyse, tmp_path, browser):
    found, truth = analyse("precordial")
    for source in found["grid"]["first"]["sources"]:
        assert source["rms"] == pytest.approx(truth["source_rms"][source["name"]], rel=0.2)
    page = browser.new_page()
    page.goto((tmp_path / "out/report.html").as_uri())
    before = page.evaluate("wall.toDataURL()")
    page.locator("#time").fill("650")
    assert page.evaluate("wall.toDataURL()") != before
    assert page.text_content("#now").startswith("390.6 ms")
    box = page.locator("#wall").bounding_box()
    page.locator("#wall").click(position={"x": box["width"] - 14, "y": 14})
    assert page.text_content("#now").endswith("row 1, column 7.")
    assert found["simulated"] and page.is_visible("#simulated")


def test_a_sheet_places_sites_and_a_broken_one_is_filled(cli, examples, tmp_path):
    rows = [(f"s{row}{column}.edf", row, column) for row in (2, 3, 4) for column in (3, 4, 5, 6)]
    for name, row, column in rows:
        shutil.copy(examples / f"precordial/r{row}c{column}.edf", tmp_path / name)
    (tmp_path / "s23.edf").write_bytes(b"")
    pd.DataFrame(rows[::-1], columns=["file", "Row", "Column"]).to_csv(tmp_path / "sites.csv", index=False)
    result = cli("chest", "precordial", tmp_path / "sites.csv", "--json")
    grid = json.loads(result.out)["grid"]
    assert result.status == 3 and "1 missing site" in result.err
    assert (grid["rows"], grid["columns"], grid["first"]["strongest"]) == (3, 4, [4, 4])


def test_an_unnamed_ecg_is_found(cli, examples, tmp_path):
    held = read_channels(examples / "precordial/r4c4.edf")
    for order, vibration in (([0, 1], "1"), ([1, 0], "2")):
        write_wav(tmp_path / "site.wav", held.samples[order], 256)
        (site,) = json.loads(cli("chest", "precordial", tmp_path / "site.wav", "--json").out)["sites"]
        assert site["site"] == vibration and 60 < site["beats_per_min"] < 68


@pytest.mark.parametrize("method", ["locate", "sounding", "waves"])
def test_separate_files_and_single_channels_are_refused(cli, tmp_path, method):
    noise = np.random.default_rng(0).normal(0, 0.1, 8000)
    write_wav(tmp_path / "mono.wav", noise, 4000)
    write_wav(tmp_path / "twice.wav", [noise, noise], 4000)
    (tmp_path / "sites.csv").write_text("path,site\nmono.wav,L1\ntwice.wav,R1\n")
    for name in ("mono.wav", "twice.wav", "sites.csv", ""):
        result = cli("chest", method, tmp_path / name)
        assert result.status == 2 and "needs synchronous channels" in result.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("precordial locate/sound.wav", "looks like an ECG"),
        ("map locate/sound.wav", "4, 12 or 16"),
        ("map map/sound.wav map.feature=spectrum.rms", "Did you mean"),
        ("waves waves/sound.wav waves.distance_cm=0", "above 0"),
        ("waves waves/sound.wav --layout sounding/layout.csv", "3 rows for the 2 sensors"),
        ("sounding locate/sound.wav", "no broadband probe"),
        ("locate locate/sound.wav locate.sensor=x", "must be auto"),
    ],
)
def test_unusable_input_gets_its_reason(cli, examples, monkeypatch, arguments, words):
    monkeypatch.chdir(examples)
    result = cli("chest", *arguments.split())
    assert result.status == 2 and words in result.err


def test_real_patients_at_twelve_sites(cli, real_data, tmp_path):
    assert cli("chest", "map", real_data / "twelve-sites", "executor.jobs=1", "--out", tmp_path).status == 0
    table = pd.read_csv(tmp_path / "sites.csv")
    assert len(table.drop_duplicates(["patient", "site"])) == len(table) == 60
    assert table[["spectrum.rms_db", "diagnosis", "place"]].notna().all(axis=None)
    assert "ventilation.swing" not in table


def test_real_heart_sounds_fall_where_they_should_after_the_r_wave(cli, real_data):
    sites = json.loads(cli("chest", "precordial", real_data / "heart-ecg", "--json").out)["sites"]
    assert len(sites) == 4
    for site in sites:
        assert site["beats_kept"] > 10 and 0 < site["first_peak_ms"] < 120 and 300 < site["second_peak_ms"] < 450
