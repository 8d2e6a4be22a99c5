from .detect import Trace, trace

__all__ = ["Trace", "trace"]
