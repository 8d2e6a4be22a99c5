from .verb import agree

__all__ = ["agree"]
