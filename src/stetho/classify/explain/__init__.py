"""Why a model made a call: the reasons in plain words, and the stretches to listen to."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
