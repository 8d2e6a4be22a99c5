"""Finding an encoder's files. Only `fetch`, which the user's own choice of settings leads to, uses the network."""

import hashlib
import json
import logging
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

from stetho.errors import SettingsError

log = logging.getLogger(__name__)

#: Kinds of weight files, the safer first.
_WEIGHTS = ("*.safetensors", "pytorch_model*.bin")


def fetch(model: str, revision: str | None) -> tuple[str, str, Path]:
    """The name and the exact revision to store, and the folder of the files, which are downloaded if need be."""
    _check_libraries()
    if (folder := Path(model).expanduser()).is_dir():
        folder = folder.resolve()
        return str(folder), revision or _digest(folder), locate(str(folder), revision or _digest(folder))
    if model.startswith(("/", ".", "~")) or Path(model).is_absolute() or model.count("/") > 1:
        raise SettingsError(f"There is no folder {model}. Give features.embedding.model a folder, or OWNER/NAME.")
    folder = _downloaded(model, revision) or _download(model, revision)
    return model, folder.name, folder


def locate(model: str, revision: str) -> Path:
    """The folder of exactly that revision. Nothing is downloaded: a model file from elsewhere may name any encoder."""
    _check_libraries()
    if not Path(model).is_absolute():
        if found := _downloaded(model, revision):
            return found
        raise SettingsError(
            f"The encoder {model} is not on this machine in the revision that is needed. "
            f"Get it with: hf download {model} --revision {revision}"
        )
    if not Path(model).is_dir():
        raise SettingsError(f"The encoder's folder {model} is missing. Copy it to that place.")
    if _digest(Path(model)) != revision:
        raise SettingsError(f"The encoder in {model} is no longer revision {revision}. Restore it, or train again.")
    return Path(model)


def describe(folder: Path) -> tuple[int, int]:
    """The width of the encoder's output, and its number of layers."""
    try:
        config = json.loads((folder / "config.json").read_text(encoding="utf-8"))
        config = config.get("audio_config") or config
        width = config.get("hidden_size") or config["d_model"]
        layers = config.get("encoder_layers") or config.get("num_hidden_layers") or len(config["depths"])
    except (OSError, ValueError, KeyError, AttributeError) as error:
        raise _no_encoder(folder) from error
    if not any(folder.glob("*processor_config.json")):
        raise _no_encoder(folder)
    return int(width), int(layers)


def _no_encoder(folder: Path) -> SettingsError:
    return SettingsError(
        f"{folder} holds no audio encoder of the transformers library. It needs config.json, "
        "preprocessor_config.json and the weights, as save_pretrained writes them."
    )


def _check_libraries() -> None:
    if not (find_spec("torch") and find_spec("transformers")):
        raise SettingsError("features=embedding needs PyTorch and transformers: pip install 'stetho[embedding]'")


def _weight_files(folder: Path) -> list[Path]:
    return next((found for pattern in _WEIGHTS if (found := sorted(folder.glob(pattern)))), [])


def _downloaded(model: str, revision: str | None) -> Path | None:
    from huggingface_hub import try_to_load_from_cache

    try:
        config = try_to_load_from_cache(model, "config.json", revision=revision)
    except ValueError as error:
        raise SettingsError(f"'{model}' is neither a folder nor the name of a model, as in OWNER/NAME.") from error
    return Path(config).parent if isinstance(config, str) and _weight_files(Path(config).parent) else None


def _download(model: str, revision: str | None) -> Path:
    from huggingface_hub import snapshot_download

    log.info("Downloading %s from Hugging Face. It is kept for later runs.", model)
    for weights in _WEIGHTS:
        try:
            patterns = ["*config.json", "*.index.json", weights]
            folder = Path(snapshot_download(model, revision=revision, allow_patterns=patterns))
        except Exception as error:  # the hub's client has many kinds, which change between its versions
            raise SettingsError(
                f"Cannot download {model} ({type(error).__name__}). Check the name, the revision and the connection. "
                "Without a connection, copy the model's folder here and set features.embedding.model to it."
            ) from error
        if _weight_files(folder):
            return folder
    raise _no_encoder(folder)


def _digest(folder: Path) -> str:
    """A folder's revision is a hash of its settings and weights."""
    if not _weight_files(folder):
        raise _no_encoder(folder)
    files = [*sorted(folder.glob("*config.json")), *_weight_files(folder)]
    return _hashed(tuple((file, file.stat().st_mtime_ns, file.stat().st_size) for file in files))


@lru_cache(maxsize=8)
def _hashed(files: tuple[tuple[Path, int, int], ...]) -> str:
    digest = hashlib.sha256()
    for file, *_ in files:
        with file.open("rb") as opened:
            digest.update(hashlib.file_digest(opened, "sha256").digest())
    return f"sha256-{digest.hexdigest()[:32]}"
