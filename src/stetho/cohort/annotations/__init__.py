"""Events marked in other programs (Audacity, Praat, Raven, ELAN and more), in files that lie among the recordings."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
