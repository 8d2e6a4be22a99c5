from .study import Study, listen

__all__ = ["Study", "listen"]
