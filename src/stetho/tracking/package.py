"""A model as an MLflow package: the model file, stetho's own code, its requirements, a signature and an example."""

from __future__ import annotations

import io
import re
import shutil
import wave
import zipfile
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stetho.classify.model import Model
from stetho.classify.modelfile import read_model
from stetho.settings import conf_folder

if TYPE_CHECKING:
    from mlflow.models import Model as MlflowModel
    from mlflow.models import ModelSignature

#: Dependencies of stetho that scoring does not import.
_NOT_FOR_SCORING = ("dvc",)


def save_package(model_file: Path, folder: Path, description: MlflowModel) -> None:
    """Write the package to `folder`. It carries the code because pip would not find ours under the name stetho."""
    from mlflow.pyfunc import save_model

    model, code = read_model(model_file), folder.with_name("stetho")
    code.mkdir()
    shutil.copyfile(Path(__file__).with_name("bundled.py"), code / "__init__.py")
    (code / "code.zip").write_bytes(_zipped_code())
    save_model(
        str(folder),
        loader_module="stetho.stages.pyfunc",
        data_path=str(model_file),
        code_paths=[str(code)],
        pip_requirements=requirements(model),
        signature=_signature(model),
        input_example=_example(model),
        mlflow_model=description,
    )


@cache
def _zipped_code() -> bytes:
    """The package and its settings, without the ready models."""
    roots = {"stetho": Path(__file__).parents[1], "stetho/conf": conf_folder()}
    files = {
        f"{name}/{file.relative_to(root).as_posix()}": file for name, root in roots.items() for file in root.rglob("*")
    }
    with zipfile.ZipFile(zipped := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, file in sorted(files.items()):
            if file.is_file() and "__pycache__" not in name and file.suffix != ".stetho":
                archive.writestr(name, file.read_bytes())
    return zipped.getvalue()


def requirements(model: Model) -> list[str]:
    """What pip must install beside the code, in the versions that are installed here, plug-ins included."""
    names = []
    with suppress(metadata.PackageNotFoundError):
        names = [re.split(r"[^\w.-]", one)[0] for one in metadata.requires("stetho") or () if "extra ==" not in one]
    if "embedding" in model.features.set_names:
        names += ["torch", "transformers"]
    for module in _estimator_modules(model.settings.get("model")):
        names += metadata.packages_distributions().get(module, [])[:1]
    pinned = [one.get("package") for one in model.features.to_dict()["sets"]]
    for name in dict.fromkeys(name.lower() for name in names if name not in (*_NOT_FOR_SCORING, "stetho")):
        with suppress(metadata.PackageNotFoundError):
            pinned.append(f"{name}=={metadata.version(name).partition('+')[0]}")
    return sorted(set(filter(None, pinned)))


def _estimator_modules(settings: object) -> list[str]:
    if not isinstance(settings, dict):
        return []
    own = [str(settings["_target_"]).partition(".")[0]] if "_target_" in settings else []
    return own + [module for value in settings.values() for module in _estimator_modules(value)]


def _signature(model: Model) -> ModelSignature:
    """The outputs alone. Given inputs, MLflow would refuse all but a table, and drop each column that they lack."""
    from mlflow.models import ModelSignature
    from mlflow.types.schema import ColSpec, Schema

    outputs: list[Any] = [ColSpec("string", name) for name in ("patient", "recording", "status", "reason")]
    outputs.append(ColSpec("string" if model.classes else "double", "prediction", required=False))
    figures = [f"p_{name}" for name in model.classes] or ["low", "high"]
    outputs += [ColSpec("double", name, required=False) for name in ("start_s", "end_s", *figures)]
    outputs += [ColSpec("string", name, required=False) for name in ("warning", "content")]
    outputs.append(ColSpec("double", "usable_s", required=False))
    return ModelSignature(outputs=Schema(outputs))


def _example(model: Model) -> pd.DataFrame:
    """Three seconds of noise that rises and falls like breath: no patient's sound."""
    time_s = np.arange(12000) / 4000
    samples = np.random.default_rng(0).normal(0, 1000, len(time_s)) * (0.1 + np.sin(np.pi * time_s / 1.5) ** 2)
    with wave.open(file := io.BytesIO(), "wb") as sound:
        sound.setparams((1, 2, 4000, 0, "NONE", ""))
        sound.writeframes(samples.astype("<i2").tobytes())
    categories = model.predictor.covariates.categories if model.predictor else {}
    covariates = {name: next(iter(values)) if values else 1.0 for name, values in categories.items()}
    span = {"start_s": 0.0, "end_s": 1.5} if model.task.unit == "event" else {}
    return pd.DataFrame([{"name": "example.wav", "audio": file.getvalue(), **span, **covariates}])
