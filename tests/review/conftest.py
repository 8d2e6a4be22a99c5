"""A small simulated cohort, and a review of it."""

import pytest
from reviewing import started

import stetho
from stetho.audio.write import write_wav


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    """Three patients, whose files' names give their diagnoses away."""
    folder = tmp_path_factory.mktemp("clinic")
    for seed, name in enumerate(("P1_RLL_fibrosis", "P1_LLL_fibrosis", "P2_RLL_asthma", "P3_RLL_asthma")):
        own = {"crackles": "fine"} if "fibrosis" in name else {"wheezes": "wheeze"}
        sound = stetho.simulate_recording(10, seed=seed, **own)
        write_wav(folder / f"{name}.wav", sound.samples, sound.rate_hz)
    return folder


@pytest.fixture
def app(recordings, tmp_path):
    with started(recordings, marks=tmp_path / "marks", names="{patient}_{site}_{diagnosis}") as client:
        yield client
