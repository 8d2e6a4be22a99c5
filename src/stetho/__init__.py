"""Interpretable measurements and classifiers from stethoscope recordings.

The names in `__all__` are the public API. Each is imported on first use, which keeps ``import stetho`` quick.
"""

from importlib import import_module
from typing import Any

from stetho import _aliases  # noqa: F401
from stetho._version import __version__

_HOMES = {
    "FeatureTransformer": "features.transformer",
    "Column": "features.base",
    "FeatureSet": "features.base",
    "MahalanobisClassifier": "classify.mahalanobis",
    "Signal": "measure.core.signal",
    "StethoError": "errors",
    "agree": "stages.agree",
    "analyze": "stages.analyze",
    "compare": "stages.compare",
    "evaluate_model": "stages.evaluate",
    "extract": "stages.extract",
    "load_model": "stages.steps.models",
    "read_cohort": "cohort.read",
    "read_sound": "audio.read",
    "score": "stages.score",
    "simulate_cohort": "stages.simulate",
    "simulate_recording": "simulate.recording",
    "train": "stages.train",
}

__all__ = ["__version__"]
__all__ += sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stetho' has no attribute '{name}'")
    return getattr(import_module(f"stetho.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
