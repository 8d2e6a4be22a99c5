"""What a review remembers between its runs: its port, the last recording, and the key of its open pages."""

import json
import secrets
import threading
import time
from contextlib import suppress

from stetho.errors import StethoError
from stetho.files import atomic_file, state_folder

#: A page that was left open can save its edits to a review that is started within this time.
_KEY_LASTS_S = 7 * 24 * 3600


class Memory:
    """Kept in the state folder, where only its owner can read it. If it cannot be kept, each run starts afresh."""

    def __init__(self, review_id: str) -> None:
        self._file, self._lock = state_folder() / "review" / f"{review_id}.json", threading.Lock()
        self.port, self.last, self.key = 0, "", secrets.token_urlsafe(24)
        with suppress(OSError, ValueError, KeyError, TypeError):
            kept = json.loads(self._file.read_bytes())
            self.port, self.last = int(kept["port"]), str(kept["last"])
            if time.time() - self._file.stat().st_mtime < _KEY_LASTS_S and len(kept["key"]) == len(self.key):
                self.key = str(kept["key"])

    def save(self) -> None:
        with self._lock, suppress(StethoError), atomic_file(self._file) as draft:
            draft.touch(mode=0o600)
            draft.write_text(json.dumps({"port": self.port, "last": self.last, "key": self.key}), encoding="ascii")
