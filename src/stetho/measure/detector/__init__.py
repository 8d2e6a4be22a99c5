"""The learned detector of crackles and wheezes, and the record of which audio shipped weights have heard."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
