from .verb import Study, listen

__all__ = ["Study", "listen"]
