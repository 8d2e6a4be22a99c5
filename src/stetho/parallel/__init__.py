"""Running work in a local pool or on a Dask cluster, and showing its progress."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
