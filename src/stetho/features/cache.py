"""The feature cache.

An entry's key is made of the file's content, the preprocessing, the variant, any marks and the spans. Under it, one
slot holds the spans and the facts about the recording as JSON, and one slot for each feature set, version and settings
(with the hashes of its weights and, for a user's set, its code) holds its values as float32. So a mix of sets shares
entries with every other mix, and a copy of a file with the original. A file is hashed once: its digest is remembered
beside its size, times and inode.
"""

from __future__ import annotations

import hashlib
import json
import os
import time
from base64 import b64decode, b64encode
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from stetho._version import __version__
from stetho.features.recording import no_rows
from stetho.features.records import Measured, RecordingInfo, Request, Rows
from stetho.features.spans import as_spans
from stetho.features.spec import FeatureSpec
from stetho.features.store import Store
from stetho.files import state_folder
from stetho.networks.bundle import CONTENT, load_bundle

_LAYOUT, _REFUSED = "layout", "refused"
#: The samples of a WFDB record lie in files other than the one that names it.
_SEVERAL_FILES = (".hea", ".dat")
_URL_VERSION_FIELDS = (
    "ETag",
    "etag",
    "md5Hash",
    "generation",
    "mtime",
    "LastModified",
    "Last-Modified",
    "last_modified",
)


@dataclass
class Lookup:
    """What the cache holds for a request. `missing` names the sets that must still be measured."""

    request: Request
    stamp: str = ""
    keys: dict[str, str] = field(default_factory=dict)
    entries: dict[str, dict[str, bytes]] = field(default_factory=dict)
    missing: tuple[str, ...] = ()

    @property
    def was_refused(self) -> bool:
        return any(_REFUSED in slots for slots in self.entries.values())


class FeatureCache:
    """The cache as one `FeatureSpec` sees it. Call `close` when done.

    Without `read_files`, a new file is known by its path and stamp alone, so that only the workers read audio.
    """

    def __init__(self, spec: FeatureSpec, *, read_files: bool = True) -> None:
        self._spec = spec
        self._read_files = read_files
        self._store = Store(state_folder() / "cache" / "features.sqlite")
        self._slots = {
            one.name: _digest(
                one.name, one.version, one.settings_json, one.code, spec.only([one.name]).weights, *one.columns
            )
            for one in spec.sets
        }
        self._widths = {one.name: len(one.columns) for one in spec.sets}
        self._base = _digest(
            __version__, spec.preprocess_json, spec.cuts, load_bundle(CONTENT).sha256, *vars(RecordingInfo())
        )
        self._nothing = no_rows(len(spec.names))

    def look_up(self, requests: Sequence[Request]) -> list[Lookup]:
        """Find what is known of several requests, in two queries."""
        lookups = [Lookup(request, _stamp(request.path)) for request in requests]
        for lookup, content in zip(lookups, self._contents(lookups), strict=True):
            if content:
                shared = f"{self._base} {content} {lookup.request.variant}{_decided(lookup.request)}"
                lookup.keys = {part: _digest(shared, part, what) for part, what in _parts(lookup.request).items()}
        found = self._store.get([key for lookup in lookups for key in lookup.keys.values()])
        for lookup in lookups:
            lookup.entries = {part: dict(found.get(lookup.keys.get(part, ""), {})) for part in _parts(lookup.request)}
            lookup.missing = tuple(
                name
                for name, slot in self._slots.items()
                if not all(slot in slots and _LAYOUT in slots for slots in lookup.entries.values())
            )
        return lookups

    def add(self, lookup: Lookup, fresh: Measured) -> None:
        """Take in the measurement of the sets that were missing."""
        unchanged = bool(lookup.keys) and ("://" in lookup.request.path or _stamp(lookup.request.path) == lookup.stamp)
        facts = vars(fresh.info) | {"fingerprint": b64encode(fresh.info.fingerprint).decode()}
        for part, slots in lookup.entries.items():
            rows: Rows = getattr(fresh, part)
            new = {_LAYOUT: json.dumps([facts, rows.spans_s.tolist(), rows.reasons]).encode()}
            first = 0
            for name in lookup.missing:
                new[self._slots[name]] = rows.values[:, first : first + self._widths[name]].astype("<f4").tobytes()
                first += self._widths[name]
            slots.update(new)
            for slot, data in new.items() if unchanged else ():
                self._store.put(lookup.keys[part], slot, data)
        self._store.commit(if_due=True)

    def add_refusal(self, lookup: Lookup) -> None:
        """Note that a recording was unusable. The reason is not kept: its cause may lie outside the file."""
        for key in lookup.keys.values():
            self._store.put(key, _REFUSED, b"")

    def answer(self, lookup: Lookup) -> Measured:
        """The whole measurement, once no set is missing or `add` has been called."""
        parts = dict.fromkeys(("given", "windows", "breaths"), self._nothing)
        for part, slots in lookup.entries.items():
            facts, spans, reasons = json.loads(slots[_LAYOUT])
            blocks = [
                np.frombuffer(slots[slot], "<f4").reshape(len(spans), self._widths[name])
                for name, slot in self._slots.items()
            ]
            parts[part] = Rows(as_spans(spans), np.concatenate(blocks, axis=1), tuple(reasons))
        facts |= {"flags": tuple(facts["flags"]), "artefacts": tuple(map(tuple, facts["artefacts"]))}
        info = RecordingInfo(**facts | {"fingerprint": b64decode(facts["fingerprint"])})
        return Measured(parts["given"], parts["windows"], parts["breaths"], info)

    def close(self) -> None:
        self._store.close()

    def _contents(self, lookups: Sequence[Lookup]) -> list[str]:
        """A digest of each file, or ``""`` if it cannot be cached."""
        keys = [_digest(lookup.request.path, lookup.stamp) for lookup in lookups]
        known = {key: slots.get("content", b"").decode() for key, slots in self._store.get(keys).items()}
        for key, lookup in zip(keys, lookups, strict=True):
            path = lookup.request.path
            if not lookup.stamp or known.get(key):
                continue
            if "://" in path:
                known[key] = key
            elif _is_settled(path):
                known[key] = _hash_file(path) if self._read_files else key
                self._store.put(key, "content", known[key].encode())
            else:
                known[key] = _hash_file(path)
        return [known.get(key, "") for key in keys]


def _parts(request: Request) -> dict[str, str]:
    """The parts of the answer that a request asks for, each with what defines its spans."""
    parts = {}
    if request.windows_s:
        parts["windows"] = repr([float(value) for value in request.windows_s])
    if request.breaths:
        parts["breaths"] = ""
    if len(request.spans_s) or not parts:
        parts["given"] = repr([(float(start), float(end)) for start, end in request.spans_s])
    return parts


def _decided(request: Request) -> str:
    """All that a person has said of the recording and that bears on its values."""
    if not (marks := request.marks):
        return repr((request.channel, request.refusal)) if request.channel or request.refusal else ""
    left_s = [(mark.start_s, mark.end_s) for mark in marks if mark.status == "suggested" and mark.kind == "exclude"]
    return repr((request.channel, marks.channel, marks.digest, marks.recording.fingerprints, left_s))


def _digest(*parts: object) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode(errors="surrogatepass")).hexdigest()[:32]


def _stamp(path: str) -> str:
    """Text that changes whenever the file does, or ``""`` if there is none."""
    if path.lower().endswith(_SEVERAL_FILES):
        return ""
    if "://" in path:
        return _url_stamp(path)
    try:
        status = os.stat(path)  # noqa: PTH116 (building a Path costs more than the call)
    except (OSError, ValueError):
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def _url_stamp(url: str) -> str:
    import fsspec

    try:
        system, path = fsspec.core.url_to_fs(url)
        facts = system.info(path)
    except Exception:  # each file system has errors of its own; the reader reports them
        return ""
    versions = [facts[name] for name in _URL_VERSION_FIELDS if facts.get(name)]
    return repr([facts.get("size"), *versions]) if versions else ""


def _is_settled(path: str) -> bool:
    """False while the file could still change within one tick of its file system's clock, and keep its stamp."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return False
    changed_ns = max(status.st_mtime_ns, status.st_ctime_ns)
    tick_ns = 2e9 if changed_ns % 10_000_000 == 0 else 2e7
    return abs(time.time_ns() - changed_ns) > tick_ns


def _hash_file(path: str) -> str:
    digest = hashlib.sha256()
    try:
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123
            while block := file.read(1 << 20):
                digest.update(block)
    except OSError:
        return ""
    return digest.hexdigest()
