import pytest

from stetho.audio.write import wav_bytes

TEN_SECONDS = wav_bytes([0.0, 0.5] * 5000, 1000)


@pytest.fixture
def tree(tmp_path):
    """Make files under a folder: ``tree("a.wav", "b/c.wav", {"labels.csv": text})``. Bare names get 10 s of sound."""

    def make(*entries):
        for entry in entries:
            for name, content in (entry if isinstance(entry, dict) else {entry: TEN_SECONDS}).items():
                path = tmp_path / "study" / name
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "study"

    return make
