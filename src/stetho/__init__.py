"""Interpretable measurements and classifiers from stethoscope recordings."""

from stetho._version import __version__

__all__ = ["__version__"]
