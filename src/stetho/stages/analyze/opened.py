"""A recording that is measured again and again, as its marks are corrected."""

from typing import Any

from stetho.cohort.marks.collection import Marks
from stetho.files import PathLike
from stetho.settings import Settings
from stetho.stages.analyze.recording import findings_of
from stetho.stages.analyze.sound import Memory


class OpenedRecording:
    """It holds no open file, and serves one thread at a time. A recording of over ten minutes is measured afresh.

    With the protocol ``auto``, what is heard decides: a heart alone gets the heart's result, and a heart beside
    breathing adds its ``beats`` to the lungs' result.
    """

    def __init__(self, path: PathLike, settings: Settings, protocol: str = "auto") -> None:
        self._path, self._settings, self._protocol, self._memory = path, settings, protocol, Memory()

    def values(self, marks: Marks | None = None) -> dict[str, Any]:
        """What ``analyze --json`` gives with these marks. Only what they bear on is measured again."""
        # Even without marks, so that nothing that they would change is remembered.
        marks, is_auto = marks or Marks(), self._protocol == "auto"
        found = self._findings("breathing" if is_auto else self._protocol, marks)
        if is_auto and found["content"] in ("heart", "both"):
            of_heart = self._findings("heart", marks)
            return of_heart if found["content"] == "heart" else found | {"beats": of_heart["beats"]}
        return found

    def _findings(self, protocol: str, marks: Marks) -> dict[str, Any]:
        return findings_of(self._path, self._settings, protocol, marks, self._memory)
