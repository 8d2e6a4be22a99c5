"""Crackles: finding them, their widths and kind, and the Gauss-Hermite filter."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
