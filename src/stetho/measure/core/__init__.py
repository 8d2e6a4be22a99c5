"""What all measurements build on: the signal, its spectrogram, frames, spans and running statistics."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
