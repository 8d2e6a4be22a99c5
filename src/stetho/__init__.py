"""Interpretable measurements and classifiers from stethoscope recordings.

The public API is the names in `__all__`, which ``__init__.pyi`` lists for editors and type checkers. Each is imported
on first use, which keeps ``import stetho`` quick.
"""

import lazy_loader

from stetho import _aliases, _compiling  # noqa: F401

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
