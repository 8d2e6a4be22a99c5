"""What ``mlflow.pyfunc.load_model`` gives for a stetho model. Logged models name this module, so it cannot move."""

import base64
import os
import re
import tempfile
import threading
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from stetho.audio.source import AUDIO_SUFFIXES, is_url
from stetho.classify.model import Model
from stetho.cohort.table import Cohort
from stetho.errors import InputError
from stetho.files import PathLike
from stetho.stages.score import score
from stetho.stages.steps.models import load_model

#: MLflow's error code INVALID_PARAMETER_VALUE.
_BAD_REQUEST = 1000
#: A WFDB header only names other files, so it cannot be uploaded.
_ENDINGS = AUDIO_SUFFIXES - {".hea"}


class Scores(pd.DataFrame):
    """A table of scores. MLflow's server answers with its `to_dict`, so that gives None for NaN, which JSON lacks."""

    def to_dict(self, *arguments: Any, **options: Any) -> Any:
        return self.astype(object).where(self.notna(), None).to_dict(*arguments, **options)


class Scorer:
    """Scores recordings with the model in `path`."""

    def __init__(self, path: str) -> None:
        self.model = load_model(path)

    def predict(self, model_input: Any, params: object = None) -> pd.DataFrame:
        """The table of scores for a cohort or its path, a list of paths, or a table like a cohort's sheet.

        In place of ``path``, a row may have ``audio``, the bytes of a file, and that file's ``name``.
        """
        try:
            with tempfile.TemporaryDirectory(prefix="stetho-") as folder:
                # A server's threads must not be forked, and a request is small.
                overrides = [] if threading.current_thread() is threading.main_thread() else ["executor.jobs=1"]
                scores = score(self.model, _as_cohort(model_input, Path(folder)), overrides=overrides)
        except InputError as error:
            from mlflow.exceptions import MlflowException

            refusal = type("InputError", (MlflowException, type(error)), {})  # MLflow's kind is answered with 400
            raise refusal(str(error).replace(folder + os.sep, ""), error_code=_BAD_REQUEST) from error
        return Scores(scores.assign(reason=scores["reason"].str.replace(f"{re.escape(folder)}.\\d+.", "", regex=True)))

    def get_raw_model(self) -> Model:
        return self.model


def _as_cohort(given: Any, folder: Path) -> Cohort | PathLike:
    """What `score` takes. Uploaded audio and the sheet that lists it are written to `folder`."""
    given = _plain(given)
    if isinstance(given, Cohort | str | os.PathLike):
        return given
    one_row = isinstance(given, dict) and all(map(pd.api.types.is_scalar, given.values()))
    table = pd.DataFrame([given] if one_row else given)
    if len(table) == 1 and all(isinstance(cell, list) for cell in table.iloc[0]):
        table = pd.DataFrame(table.iloc[0].to_dict())  # the signature of 0.3.0 makes one row of a dict of lists
    if table.empty:
        raise InputError("There is nothing to score. Give rows with a file's bytes as `audio`, or with its `path`.")
    if table.shape[1] == 1 and "audio" not in table:
        only = table.iloc[0, 0]
        if len(table) == 1 and table.columns[0] == 0 and isinstance(only, str | os.PathLike):
            return only  # a list of one path, which may be a cohort's
        table.columns = ["audio" if isinstance(only, bytes) else "path"]
    if "audio" in table:
        table = table.drop(columns=["audio", "name"], errors="ignore").assign(path=_saved(table, folder))
    if "path" in table:
        table = table.assign(path=[p if pd.isna(p) or is_url(p) else Path(p).absolute() for p in table["path"]])
    table.to_csv(sheet := folder / "input.csv", index=False)
    return sheet


def _plain(value: Any) -> Any:
    """MLflow's server makes arrays of the lists and single values of a request."""
    if isinstance(value, dict):
        return {key: _plain(one) for key, one in value.items()}
    if isinstance(value, list):
        return [_plain(one) for one in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


def _saved(table: pd.DataFrame, folder: Path) -> list[Any]:
    """The path of each row. Rows with the same name and bytes, such as the events of a recording, share a file."""
    files: dict[tuple[str, bytes], Path] = {}
    paths = []
    for row in table.to_dict("records"):
        if not isinstance(audio := row["audio"], bytes | bytearray | str):
            paths.append(row.get("path"))
            continue
        given = next((row[key] for key in ("name", "path") if isinstance(row.get(key), str)), "")
        key = (given, _decoded(audio))
        if key not in files:
            name = re.sub(r'[\x00-\x1f<>:"|?*]', "_", PureWindowsPath(given).name)[-60:].strip(". ")
            name = name or f"upload{len(files) + 1}"
            files[key] = folder / str(len(files)) / (name if Path(name).suffix.lower() in _ENDINGS else f"{name}.wav")
            files[key].parent.mkdir()
            files[key].write_bytes(key[1])
        paths.append(files[key])
    return paths


def _decoded(audio: bytes | bytearray | str) -> bytes:
    """The file's bytes. MLflow undoes the base64 of some forms of request, and not of others."""
    data = audio.encode() if isinstance(audio, str) else bytes(audio)
    with suppress(ValueError):
        return base64.b64decode(b"".join(data.split()), validate=True)
    return data


def _load_pyfunc(path: str) -> Scorer:
    return Scorer(path)
