"""The ``.stetho`` model file: a zip of ``model.json`` and plain ``.npy`` arrays. It holds no pickle.

Opening one builds only the record types in `_RECORDS`. Nothing that the file names is imported or called: the
stored settings are kept as data. An estimator that is not ours is a skops entry; see `foreign`.
"""

import dataclasses
import io
import json
import logging
import math
import zipfile
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd

from stetho._version import __version__
from stetho.classify.calibration import Calibration
from stetho.classify.classifier import Classifier, Member
from stetho.classify.covariates import Covariates
from stetho.classify.examples import FOUND, Examples, Windows
from stetho.classify.foreign import Foreign, dump_foreign, load_foreign
from stetho.classify.model import Model
from stetho.classify.novelty import Novelty
from stetho.classify.predictor import Predictor
from stetho.classify.regression import Estimate, Regressor
from stetho.classify.scaling import Scaler
from stetho.classify.scorers import Array, Gaussian, Kernel, Landmarks, Linear, Ordinal, Scorer, Trees
from stetho.cohort.task import KINDS, UNITS, Task
from stetho.errors import ModelFileError, StethoError
from stetho.features.spec import FeatureSpec
from stetho.files import PathLike, atomic_file
from stetho.networks.bundle import load_bundle

log = logging.getLogger(__name__)

#: Version 2 added numbers, grades and landmarks, and version 3 the weights. What they added has defaults, which is how
#: earlier versions are read: a feature set that names no weights has those of its version.
FORMAT_VERSION = 3
MAX_UNPACKED_BYTES = 1024 * 2**20
MAX_MANIFEST_BYTES = 32 * 2**20

_FORMAT = "stetho model"
_MANIFEST = "model.json"
_LIBRARIES = ("numpy", "scipy", "scikit-learn", "numba", "librosa", "pywavelets", "soundfile", "soxr", "skops")
_RECORDS: dict[str, type] = {
    kind.__name__: kind
    for kind in (
        Task,
        Predictor,
        Covariates,
        Classifier,
        Member,
        Calibration,
        Scaler,
        Novelty,
        Linear,
        Gaussian,
        Kernel,
        Trees,
        Landmarks,
        Ordinal,
        Regressor,
        Estimate,
    )
}
#: Fields of a model that are stored and read as they are, and never searched for records.
_PLAIN = ("settings", "about")


def save_model(model: Model, path: PathLike) -> None:
    """Write a model. The same model gives the same bytes."""
    entries: dict[str, bytes] = {}
    manifest: dict[str, Any] = {"format": _FORMAT, "format_version": FORMAT_VERSION}
    manifest["libraries"] = {"stetho": __version__} | {name: version(name) for name in _LIBRARIES}
    manifest["weights"] = model.needed.weights
    for field in dataclasses.fields(model):
        value = getattr(model, field.name)
        manifest[field.name] = value if field.name in _PLAIN else _pack(value, entries)
    entries = {_MANIFEST: json.dumps(manifest, indent=1, ensure_ascii=False).encode()} | entries
    with atomic_file(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, content in entries.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def read_model(path: PathLike) -> Model:
    """Read a model file, or raise `ModelFileError` with the cause."""
    path, mismatch = Path(path), ""
    try:
        with zipfile.ZipFile(path) as archive:
            _check_size(archive)
            manifest = _read_manifest(archive)
            mismatch = _other_library(archive, manifest)
            fields = {field.name: manifest[field.name] for field in dataclasses.fields(Model)}
            features = FeatureSpec.from_dict(fields.pop("features"))
            reader = _Reader(archive)
            fields = {name: value if name in _PLAIN else reader.unpack(value) for name, value in fields.items()}
            model = _build(Model, fields | {"features": features})
        _check_weights(model, manifest)
        _try_out(model)
    except StethoError as error:
        raise ModelFileError(f"{path} cannot be used: {mismatch or error}") from error
    except (PermissionError, FileNotFoundError, IsADirectoryError) as error:
        raise ModelFileError(f"{path} cannot be read: {error.strerror}. Check the path and the permissions.") from error
    except Exception as error:  # a damaged file can fail anywhere in zipfile, zlib, json, numpy or skops
        cause = f"cannot be used: {mismatch}" if mismatch else _diagnose(path, error)
        raise ModelFileError(f"{path} {cause}") from error
    if mismatch:
        log.warning("%s may score differently: %s", path, mismatch)
    return model


def _check_weights(model: Model, manifest: dict[str, Any]) -> None:
    """Refuse a model whose weights are not here, or are not those that measured its training data."""
    needed = model.needed.weights
    stored = manifest["weights"] if manifest["format_version"] >= 3 else needed
    for name in stored | needed:
        found = load_bundle(name).sha256
        if stored.get(name) != found:
            raise ModelFileError(
                f"the weights '{name}' here are not those that it was trained with (SHA-256 {found[:12]}, not "
                f"{str(stored.get(name))[:12]}). Restore them, as by installing stetho again, or train it again."
            )


def _other_library(archive: zipfile.ZipFile, manifest: dict[str, Any]) -> str:
    """What to tell the user if the file has a skops entry from another scikit-learn; else ``""``."""
    if not any(name.endswith(".skops") for name in archive.namelist()):
        return ""
    theirs, ours = manifest["libraries"]["scikit-learn"], version("scikit-learn")
    if theirs.split(".")[:2] == ours.split(".")[:2]:
        return ""
    return (
        f"its estimator was stored by scikit-learn {theirs}, and this is {ours}. Install that version, or train it "
        "again. The built-in choices of model= do not depend on the version."
    )


def _diagnose(path: Path, error: Exception) -> str:
    with path.open("rb") as file:
        start = file.read(64)
    if start.startswith(b"version https://git-lfs"):
        return "is a Git LFS pointer, not the model itself. Run `git lfs pull`."
    if start.startswith(b"\x80"):
        return "is a pickle, which could run any code and is never opened. Give the model.stetho of a training run."
    if not start.startswith(b"PK"):
        return "is not a stetho model file. Give the model.stetho of a training run, before the cohort."
    return f"is damaged ({type(error).__name__}: {error}). Copy it again from its source, or train it again."


def _check_size(archive: zipfile.ZipFile, so_far: int = 0) -> int:
    size = so_far + sum(entry.file_size for entry in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise ModelFileError(
            f"it unpacks to {size / 2**20:.0f} MB, past the limit of {MAX_UNPACKED_BYTES // 2**20} MB. "
            "Train a smaller model."
        )
    if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in archive.infolist()):
        raise ValueError("unknown compression")
    return size


def _read(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as entry:
        return entry.read(archive.getinfo(name).file_size + 1)  # never more than the size that was checked


def _read_manifest(archive: zipfile.ZipFile) -> dict[str, Any]:
    other = ModelFileError("it is not a stetho model file. Give the model.stetho of a training run, before the cohort.")
    if _MANIFEST not in archive.namelist():
        raise other
    if archive.getinfo(_MANIFEST).file_size > MAX_MANIFEST_BYTES:
        raise ModelFileError(f"its description is past the limit of {MAX_MANIFEST_BYTES // 2**20} MB. Train it again.")
    manifest = json.loads(_read(archive, _MANIFEST))
    if not isinstance(manifest, dict) or manifest.get("format") != _FORMAT:
        raise other
    if manifest["format_version"] > FORMAT_VERSION:
        raise ModelFileError(
            f"it has the newer format version {manifest['format_version']}, and stetho {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade stetho."
        )
    return manifest


def _pack(value: Any, entries: dict[str, bytes]) -> Any:
    if isinstance(value, FeatureSpec):
        return value.to_dict()
    if isinstance(value, Foreign):
        name = f"estimators/{len(entries)}.skops"
        entries[name] = dump_foreign(value)
        return {"type": "skops", "entry": name}
    if isinstance(value, np.ndarray):
        name, buffer = f"arrays/{len(entries)}.npy", io.BytesIO()
        np.save(buffer, np.ascontiguousarray(value), allow_pickle=False)
        entries[name] = buffer.getvalue()
        return {"type": "array", "entry": name}
    if dataclasses.is_dataclass(value):
        fields = {field.name: _pack(getattr(value, field.name), entries) for field in dataclasses.fields(value)}
        return {"type": type(value).__name__, **fields}
    if isinstance(value, dict):
        return {"type": "plain", "value": value}
    return [_pack(item, entries) for item in value] if isinstance(value, tuple) else value


class _Reader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._unread = set(archive.namelist())
        self._nested_bytes = 0

    def unpack(self, value: Any) -> Any:
        if isinstance(value, list):
            return tuple(self.unpack(item) for item in value)
        if not isinstance(value, dict):
            return value
        kind = value["type"]
        if kind == "plain":
            return value["value"]
        if kind in ("array", "skops"):
            self._unread.remove(value["entry"])  # each entry once, or the size limit would mean nothing
            content = _read(self._archive, value["entry"])
            if kind == "array":
                return _array(content)
            with zipfile.ZipFile(io.BytesIO(content)) as inner:
                self._nested_bytes = _check_size(inner, self._nested_bytes)
            return load_foreign(content)
        if kind not in _RECORDS:
            raise ModelFileError(f"it names the type '{kind}', which is not on the allow-list. Nothing in it was run.")
        return _build(_RECORDS[kind], {key: self.unpack(item) for key, item in value.items() if key != "type"})


_hints = cache(get_type_hints)


def _build(kind: Any, fields: dict[str, Any]) -> Any:
    """Make a record, from values of the types that it declares."""
    for name, value in fields.items():
        if not _is_a(value, _hints(kind)[name]):
            raise ValueError(f"{kind.__name__}.{name} is of the wrong kind")
    return kind(**fields)


def _is_a(value: Any, hint: Any) -> bool:
    origin, inner = get_origin(hint) or hint, get_args(hint)
    if hint == Array:
        return isinstance(value, np.ndarray)
    if origin in (Union, UnionType):
        return any(_is_a(value, one) for one in inner)
    if origin is tuple and isinstance(value, tuple):
        inner = inner[:1] * len(value) if inner[-1] is ... else inner
        return len(value) == len(inner) and all(map(_is_a, value, inner))
    if hint is Scorer:
        return hasattr(value, "logits")
    return isinstance(value, int | float if hint is float else origin)


def _array(content: bytes) -> np.ndarray:
    buffer = io.BytesIO(content)
    np.lib.format.read_magic(buffer)
    shape, _, dtype = np.lib.format.read_array_header_1_0(buffer)
    if dtype.kind not in "fib" or math.prod(shape) * dtype.itemsize != len(content) - buffer.tell():
        raise ValueError("an array is not the plain numbers that its header states")
    return np.frombuffer(content, dtype, offset=buffer.tell()).reshape(shape).copy()


def _try_out(model: Model) -> None:
    """Score one made-up unit, so that parts that do not fit together fail here and not in a batch."""
    if (
        model.task.unit not in UNITS
        or model.task.kind not in KINDS
        or not set(model.names) <= set(model.features.names)
    ):
        raise ValueError("its task or its features are unknown")
    if (
        not all(model.classes)
        or len(set(model.classes)) < len(model.classes)
        or model.normal not in (None, *model.classes)
    ):
        raise ValueError("its classes do not fit together")
    if not all(isinstance(model.settings[group], dict) for group in ("task", "features", "model", "training")):
        raise ValueError("its settings are incomplete")
    if model.windows_s is not None and not min(model.windows_s) >= 0.05:
        raise ValueError("its windows are too short")
    number = model.task.kind == "number"
    outputs = 1 if number else len(model.classes)
    if number != isinstance(model.predictor, Regressor) or (number and model.classes):
        raise ValueError("its task and its predictor do not fit together")
    if not model.medians.shape == (outputs, len(model.names)) == (outputs, *model.importance.shape):
        raise ValueError("its parts do not fit together")
    values, first = model.medians[:1], np.zeros(1, dtype=int)
    context = pd.DataFrame(dict.fromkeys((*model.covariates, "side"), ""), index=[0])
    windows = Windows(values, np.zeros((1, 2)), first, np.array([""]))
    tried = [
        model.predict(Examples(model.names, values, first, 1, first, first > 0, context.assign(**found), windows))
        for found in ({}, {FOUND: True})
    ]
    model.novelty.warning(model.novelty.distance(values)[0], 1000.0)
    if not all(p.units.shape == (1, outputs) and np.isfinite(p.units).all() and p.calls[0] < outputs for p in tried):
        raise ValueError("its parts do not fit together")
