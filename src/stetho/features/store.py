"""Checksummed bytes in one SQLite file, under a key and a slot.

A store never fails: a damaged entry is missing, a damaged file is started afresh, and a file that cannot be
written costs one warning. Writes are gathered and committed together, so a killed process leaves whole entries.
"""

import logging
import sqlite3
import time
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

log = logging.getLogger(__name__)

_COMMIT_EVERY_S = 0.5
_KEYS_PER_QUERY = 500
_SCHEMA = (
    "CREATE TABLE IF NOT EXISTS entries (key TEXT, slot TEXT, checksum INTEGER, data BLOB, PRIMARY KEY (key, slot))"
)


class Store:
    """Call `close` when done."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._unsaved: list[tuple[str, str, int, bytes]] = []
        self._saved_at = time.monotonic()
        self._writable = True
        self._restarted = False
        self._database: sqlite3.Connection | None = None
        self._open()

    def get(self, keys: Sequence[str]) -> dict[str, dict[str, bytes]]:
        """The sound entries of each key that has any, by slot."""
        found: dict[str, dict[str, bytes]] = {}
        for first in range(0, len(keys), _KEYS_PER_QUERY):
            for raw_key, raw_slot, checksum, data in self._select(keys[first : first + _KEYS_PER_QUERY]):
                with suppress(AttributeError, TypeError, UnicodeError):  # damage can change a value's type
                    if checksum == zlib.crc32(data, zlib.crc32(raw_key + raw_slot)):
                        found.setdefault(raw_key.decode(), {})[raw_slot.decode()] = data
        return found

    def put(self, key: str, slot: str, data: bytes) -> None:
        if self._writable:
            self._unsaved.append((key, slot, zlib.crc32(data, zlib.crc32((key + slot).encode())), data))

    def commit(self, *, if_due: bool = False) -> None:
        """Write what was put; with `if_due`, only if the last write is a while ago."""
        if not self._unsaved or (if_due and time.monotonic() - self._saved_at < _COMMIT_EVERY_S):
            return
        while self._database is not None and self._writable:
            try:
                with self._database:
                    self._database.executemany("INSERT OR REPLACE INTO entries VALUES (?, ?, ?, ?)", self._unsaved)
                break
            except sqlite3.Error as error:
                self._recover(error)
        self._unsaved, self._saved_at = [], time.monotonic()

    def close(self) -> None:
        self.commit()
        self._disconnect()

    def _select(self, keys: Sequence[str]) -> list[tuple[bytes, bytes, int, bytes]]:
        if self._database is None:
            return []
        query = f"SELECT key, slot, checksum, data FROM entries WHERE key IN ({','.join('?' * len(keys))})"
        try:
            return self._database.execute(query, keys).fetchall()
        except sqlite3.Error as error:
            self._recover(error)
            return []

    def _open(self) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(self.path, timeout=20, check_same_thread=False)
            self._database.text_factory = bytes
            # Not WAL, which fails on network folders. No syncing: what a power cut damages is measured again.
            self._database.executescript(f"PRAGMA synchronous=OFF; PRAGMA page_size=16384; {_SCHEMA}")
        except (sqlite3.Error, OSError, UnicodeError) as error:
            self._recover(error)

    def _recover(self, error: Exception) -> None:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        damage = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
        if code in damage and not isinstance(error, OSError) and not self._restarted:
            log.warning("The feature cache %s was damaged, so the features are measured again.", self.path)
            self._restarted = True
            self._disconnect()
            with suppress(OSError):
                self.path.unlink()
            self._open()
        elif self._writable:
            self._writable = False
            log.warning(
                "Cannot write the feature cache %s (%s), so these features will be measured again next time. "
                "Set STETHO_HOME to a writable folder with free space.",
                self.path,
                getattr(error, "strerror", None) or error,
            )

    def _disconnect(self) -> None:
        if self._database is not None:
            self._database.close()
            self._database = None
