"""Finding the model that a user names: a file, a run folder, ``builtin:<task>`` or an MLflow URI."""

import os
from pathlib import Path

from stetho.classify.model import Model
from stetho.classify.modelfile import read_model
from stetho.errors import ModelFileError, did_you_mean
from stetho.files import PathLike

MODEL_FILE = "model.stetho"
BUILTIN_FOLDER = Path(__file__).parents[2] / "builtin"


def load_model(source: PathLike | Model) -> Model:
    """Open a model file, the model of a run folder, ``builtin:<task>``, or a ``runs:/`` or ``models:/`` URI."""
    if isinstance(source, Model):
        return source
    name = os.fspath(source)
    if name.startswith("builtin:"):
        task, tasks = name.removeprefix("builtin:"), sorted(path.stem for path in BUILTIN_FOLDER.glob("*.stetho"))
        if task not in tasks:
            raise ModelFileError(f"There is no {name}.{did_you_mean(task, tasks)} Built-in models: {', '.join(tasks)}.")
        return read_model(BUILTIN_FOLDER / f"{task}.stetho")
    if name.startswith(("runs:/", "models:/", "mlflow-artifacts:/")):
        from stetho.tracking.runs import fetch_model

        return read_model(fetch_model(name))
    path = Path(name) / MODEL_FILE if Path(name).is_dir() else Path(name)
    if not path.is_file():
        raise ModelFileError(
            f"There is no model file {path}. Give the {MODEL_FILE} of a training run, builtin:<task>, or an MLflow URI."
        )
    return read_model(path)
