"""Interpretable measurements and classifiers from stethoscope recordings.

The public API is the names in `__all__`, which ``__init__.pyi`` lists for editors and type checkers. Each is imported
on first use, which keeps ``import stetho`` quick.
"""

import copyreg as _copyreg
import importlib as _importlib
import sys as _sys

import lazy_loader

from stetho import _aliases, _compiling  # noqa: F401

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# `review` is a function and a package, so lazy_loader gives this module a class of its own, which cloudpickle does not
# know. Without this, a notebook's function that names `stetho` could not go to a worker.
if type(_sys.modules[__name__]) is not type(_sys):
    _copyreg.pickle(type(_sys.modules[__name__]), lambda module: (_importlib.import_module, (module.__name__,)))
