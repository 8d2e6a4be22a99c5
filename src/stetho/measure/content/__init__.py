"""What is heard in a recording (breath, heart or neither), and which stretches of it are spoilt."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
